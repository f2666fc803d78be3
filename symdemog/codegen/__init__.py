"""From an expression to a program, and from that to machine code, Python, C or R."""

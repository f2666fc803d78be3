"""From an expression to fast code."""

"""Expression to number, by one rule for each kind of node."""

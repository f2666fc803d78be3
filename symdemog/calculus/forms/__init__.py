"""Equal forms of a formula in SymPy's own classes: short ones, solved ones and derivatives."""

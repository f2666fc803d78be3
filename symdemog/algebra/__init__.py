"""SymPy, extended with new nodes, a parser and an evaluator. Knows no demography."""

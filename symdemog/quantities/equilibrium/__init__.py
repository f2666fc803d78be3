"""Subpopulations on their way to equilibrium (Desharnais and Cohen 1986)."""

"""The values of matrix nodes, as FLINT matrices."""

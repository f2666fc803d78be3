"""Nodes for matrices, which are kept whole."""

"""Symbolic arguments that cover a claim's whole domain."""

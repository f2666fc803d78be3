"""Enclosures of definite integrals."""

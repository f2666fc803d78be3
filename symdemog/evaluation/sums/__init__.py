"""Enclosures of sums and products."""

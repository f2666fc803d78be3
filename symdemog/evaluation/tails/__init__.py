"""Proved bounds on a formula from some point on, and so on the tail of a sum or integral."""

"""Derivations, verdicts, simulations and figures, as users get them."""

"""The Δ-measures, and approximations to r near equilibrium."""

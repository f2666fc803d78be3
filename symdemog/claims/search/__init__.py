"""The numerical search for a counterexample."""

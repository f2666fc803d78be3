"""Growth and coexistence in random environments."""

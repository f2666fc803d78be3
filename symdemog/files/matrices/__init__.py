"""Matrix models from a grid of cells."""

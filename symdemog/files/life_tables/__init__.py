"""Life tables from a grid of cells."""

"""Reading formulas in LaTeX, and writing names and text in it."""

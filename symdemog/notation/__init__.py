"""Text to expression and back: formulas, LaTeX and printers."""

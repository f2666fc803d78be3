"""Writing derivations and verdicts as text, LaTeX, Markdown and JSON."""

"""A report's blocks, written as text, Markdown, LaTeX, HTML or PDF."""

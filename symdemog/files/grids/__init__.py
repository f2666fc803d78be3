"""A table as rows of text cells, whatever file or object holds it."""

"""The rules for whatever needs no loop: arithmetic, branches, special functions, tables."""

"""The package's own nodes turned into SymPy's classes, with the conditions that they hold under."""

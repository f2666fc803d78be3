"""Reading tables, model files, claim files and the bundled examples."""

"""Life histories. A model is built from parts, which offer it capabilities."""

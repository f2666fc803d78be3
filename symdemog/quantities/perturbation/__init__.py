"""How a quantity answers to a model's parameters and entries."""

"""The parts of models by age: life tables, and hazards in continuous time."""

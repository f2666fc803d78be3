"""The parts of models by stage: the projection matrix and its cohorts."""

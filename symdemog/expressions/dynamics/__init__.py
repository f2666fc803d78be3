"""Nodes for what unfolds in time: an ODE, a periodic renewal equation, an iterated map."""

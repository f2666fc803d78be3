"""Models of several populations: subpopulations, communities and the lottery."""

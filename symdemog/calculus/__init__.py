"""Expression to expression: closed sums and integrals, series, and roots in closed form."""

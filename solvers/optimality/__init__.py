"""Whether a point is an optimum."""

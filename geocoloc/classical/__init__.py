"""The classical statistics of point patterns, to compare with the literature."""

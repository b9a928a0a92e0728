"""The point grid: the probability of each feature at each grid point that a buffer covers."""

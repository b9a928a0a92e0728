"""What every stage shares: notes, limits, units, the CRS, settings and compiling."""

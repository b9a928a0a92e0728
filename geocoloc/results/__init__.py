"""What a run keeps, and what of it may be shared."""

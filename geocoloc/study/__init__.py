"""Study files: a whole analysis in a page of TOML."""

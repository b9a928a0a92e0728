"""The explorer: one page, with no network or kernel behind it, to look through a result."""

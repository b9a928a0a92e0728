"""Registry tables: cases and a census by area and stratum, to observed and expected counts."""

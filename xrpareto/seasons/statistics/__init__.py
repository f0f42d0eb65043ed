"""Statistics of a season, taken of simulated seasons and of the record's own."""

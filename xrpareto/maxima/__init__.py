"""The maxima model: a GEV at each site, for each duration."""

"""Statistics of seasons, and their levels, periods, attribution, checks and event sets."""

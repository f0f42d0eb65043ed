"""The r-Pareto process on plain arrays."""

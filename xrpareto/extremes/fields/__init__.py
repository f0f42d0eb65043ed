"""The tails of the risk and of the sites, their dependence, and fields with a given risk."""

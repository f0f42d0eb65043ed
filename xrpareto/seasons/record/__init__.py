"""The record by season, and its covariate."""

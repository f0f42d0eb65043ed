"""The saved form of a season model."""

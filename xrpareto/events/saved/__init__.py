"""The saved form of an event model."""

"""Probabilities and frequencies from a fitted model."""

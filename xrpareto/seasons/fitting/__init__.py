"""Fit a season model: each variable by itself, and then the weather that joins them."""

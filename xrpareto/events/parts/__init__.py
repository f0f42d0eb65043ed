"""Occurrence, intensity, extent and the pattern, and the state that holds them."""

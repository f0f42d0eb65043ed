"""Whole seasons in a climate: their generator, and the questions that they answer."""

"""Scores, checks and explanations of a fitted model, as labelled results."""

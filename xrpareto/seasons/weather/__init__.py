"""The generator: Gaussian weather with memory, and the daily fields that it drives."""

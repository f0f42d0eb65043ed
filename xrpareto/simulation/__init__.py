"""The parameters and the fields of a fitted model, and their calibration."""

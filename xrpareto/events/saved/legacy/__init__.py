"""The calibrations of formats 1 and 2. They are frozen, so that old models simulate as they did."""

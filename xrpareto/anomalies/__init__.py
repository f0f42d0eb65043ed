"""Climatologies, anomalies and the way back, trailing means and regional means."""

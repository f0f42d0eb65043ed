"""What the results of every model share: their form, their intervals, and their climates."""

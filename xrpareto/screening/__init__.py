"""Checks for the faults of real records. They describe what they find, and change nothing."""

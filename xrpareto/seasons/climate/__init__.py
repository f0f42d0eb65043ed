"""From the data to a steady record, and back."""

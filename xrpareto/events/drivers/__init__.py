"""What drives how likely, how intense and how widespread events are, with errors and tests."""

"""Grids, stations, regions and the globe: where data lie."""

"""Trees, folds and cross-validation for any loss. Nothing here knows of extremes."""

"""The GEV of seasonal maxima, with its fits and its pooling, on plain arrays."""

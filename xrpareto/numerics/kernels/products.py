"""Matrix products whose terms are added in order, so that no blocking changes a last digit."""

from numpy import ndarray

from .jit import kernel


@kernel
def add_product(left: ndarray, right: ndarray, out: ndarray) -> None:
    """Add ``left @ right`` to ``out``."""
    terms, columns = right.shape
    for start in range(0, columns, 256):  # tiles that stay in the cache
        stop = min(start + 256, columns)
        for first in range(0, terms, 64):
            last = min(first + 64, terms)
            for i in range(len(left)):
                into = out[i, start:stop]
                for j in range(first, last - 1, 2):
                    a, b = left[i, j], left[i, j + 1]
                    one, two = right[j, start:stop], right[j + 1, start:stop]
                    for k in range(len(into)):
                        into[k] = into[k] + a * one[k] + b * two[k]
                if (last - first) % 2:
                    a, one = left[i, last - 1], right[last - 1, start:stop]
                    for k in range(len(into)):
                        into[k] += a * one[k]

"""The kernel of format 3's weather."""

from numpy import ndarray

from ...numerics.kernels.jit import kernel


@kernel
def set_component(white: ndarray, direction: ndarray, series: ndarray) -> None:
    """Replace the part of each row of ``white`` that lies along a unit vector."""
    for day in range(len(white)):
        step = series[day]
        for i in range(len(direction)):
            step -= white[day, i] * direction[i]
        for i in range(len(direction)):
            white[day, i] += step * direction[i]

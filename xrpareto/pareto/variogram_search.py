"""The search for the variogram's parameters, by the lowest gradient score."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy import ndarray

from ..numerics.descent import descend, with_differences
from ..numerics.variogram import Dependence
from ..plugins import Parameter, Variogram, assemble

# Every range is searched as [0, SPAN], so that the optimiser's first step, of 1, is a fair one.
SPAN = 4.0


def ranges_of(family: Variogram) -> dict[str, Parameter]:
    """Where each parameter is searched."""
    return {
        "alpha": family.alpha,
        "anisotropy": Parameter(0.0, -2.5, 2.5),
        "angle": Parameter(0.0, -180.0, 180.0),
        **family.parameters,
    }


def estimate(
    family: Variogram, fixed: Mapping[str, float], coefficients: Callable[[Dependence], ndarray]
) -> tuple[dict[str, float], list[str]]:
    """Minimise the score over the free parameters; the best constant θ has a closed form.

    Returns every parameter's value, and notes on those that stopped at a bound.
    """
    ranges = ranges_of(family)
    free = {name: r for name, r in ranges.items() if name not in fixed and r.lower < r.upper}
    base = {name: r.start for name, r in ranges.items()} | dict(fixed)
    if not free:
        return base, []

    def values(point: ndarray) -> dict[str, float]:
        return base | {n: from_unit(x, free[n]) for n, x in zip(free, point, strict=True)}

    def score(point: ndarray) -> float:
        a, b, c = coefficients(assemble(family, values(point))).mean(axis=1)
        return float(c - (b * b / (4 * a) if b < 0 < a else 0.0))

    # At zero anisotropy the angle has no slope, so it is searched from several starts.
    angles = (0.0, 45.0, 90.0, -45.0)[: 2 if "anisotropy" in free else 4]
    starts = [
        np.array([to_unit((base | {"angle": angle})[name], r) for name, r in free.items()])
        for angle in (angles if "angle" in free else (0.0,))
    ]
    size = abs(score(starts[0])) or 1.0
    # The score spans orders of magnitude. Its arcsinh has the same minimum and a tamer slope.
    objective = with_differences(lambda point: np.arcsinh(score(point) / size), SPAN, step=1e-6)
    searches = [
        descend(objective, start, 0.0, SPAN, tolerance=1e-11, steps=100) for start in starts
    ]
    best = min(searches, key=lambda search: search.value)
    found = values(best.point)
    if "angle" in free:
        found["angle"] = (found["angle"] + 90) % 180 - 90
        if "anisotropy" in free and abs(found["angle"]) > 45 and not family.parameters:
            # A quarter turn with the opposite anisotropy is the same ellipse; θ takes the rest.
            found["angle"] -= np.copysign(90, found["angle"])
            found["anisotropy"] *= -1
    notes = [
        f"{name} stopped at {found[name]:g}, the end of its search range"
        for name, x in zip(free, best.point, strict=True)
        if name != "angle" and not 0 < x < SPAN
    ]
    if not best.has_converged:
        notes.append("the search for the variogram's parameters did not converge")
    return found, notes


def _is_logarithmic(r: Parameter) -> bool:
    return r.lower > 0 and r.upper > 50 * r.lower


def to_unit(value: float, r: Parameter) -> float:
    """Where a value lies in [0, SPAN]."""
    if _is_logarithmic(r):
        return float(SPAN * np.log(value / r.lower) / np.log(r.upper / r.lower))
    return SPAN * (value - r.lower) / (r.upper - r.lower)


def from_unit(x: float, r: Parameter) -> float:
    """The inverse of `to_unit`."""
    if _is_logarithmic(r):
        return float(r.lower * (r.upper / r.lower) ** (x / SPAN))
    return float(r.lower + (r.upper - r.lower) * x / SPAN)

"""Numba kernels. Each module loads on first use, which keeps numba out of the import."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from .. import interrupts

if TYPE_CHECKING:
    from . import (
        calibrated,
        climatology,
        gev,
        gpd,
        kriging,
        ordering,
        pairs,
        peaks,
        products,
        risk,
        sampler,
        score,
        screening,
        seasons,
    )

__all__ = [
    "calibrated",
    "climatology",
    "gev",
    "gpd",
    "kriging",
    "ordering",
    "pairs",
    "peaks",
    "products",
    "risk",
    "sampler",
    "score",
    "screening",
    "seasons",
]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(name)
    with interrupts.held():  # a half-imported numba would spoil every later call
        return import_module(f"{__name__}.{name}")

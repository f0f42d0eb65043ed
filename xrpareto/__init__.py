"""Spatial extremes for xarray: r-Pareto processes whose parameters are boosted trees.

Importing the package adds the ``.evt`` accessor. The names in ``__all__`` are public; the
modules that define them are not.
"""

from . import accessor as _accessor  # noqa: F401
from . import tutorial
from ._version import __version__
from .events.model import EventModel
from .inputs.dataframes import from_dataframe
from .inputs.space.regions import Box
from .loading import load
from .maxima.model import MaximaModel
from .pareto.arrays import censored_nll, gradient_score, pairwise_nll, simulate_pareto, spectral_nll
from .plots.results import plot
from .plugins import Parameter, RegionSites, Risk, Variogram, register
from .results.synthesis import synthesize
from .runtime.messages import XrparetoWarning
from .seasons.model import SeasonModel
from .seasons.statistics.declared import peak

__all__ = [
    "Box",
    "EventModel",
    "MaximaModel",
    "Parameter",
    "RegionSites",
    "Risk",
    "SeasonModel",
    "Variogram",
    "XrparetoWarning",
    "__version__",
    "censored_nll",
    "from_dataframe",
    "gradient_score",
    "load",
    "pairwise_nll",
    "peak",
    "plot",
    "register",
    "simulate_pareto",
    "spectral_nll",
    "synthesize",
    "tutorial",
]


def __dir__() -> list[str]:
    return __all__

"""Risk functionals and variogram families: their types, their registries and the built-ins."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import entry_points
from typing import Generic, TypeVar

import numpy as np
from numpy import ndarray

from .numerics import variogram
from .numerics.threads import blocks
from .numerics.variogram import Dependence
from .runtime import checks
from .runtime.messages import warn


@dataclass(frozen=True)
class RegionSites:
    """The sites of a region, as a risk functional sees them.

    Attributes
    ----------
    lat, lon : numpy.ndarray
        Degrees north and east. Longitudes do not jump inside the domain, so they may pass 180.
    area : numpy.ndarray
        Relative cell areas. Stations all have the same.
    weights : numpy.ndarray or None
        The ``weights`` given to ``rexceed``, if any.
    """

    lat: ndarray
    lon: ndarray
    area: ndarray
    weights: ndarray | None


@dataclass(frozen=True)
class Risk:
    """A risk functional r, which turns a field into the number that defines an event.

    Parameters
    ----------
    name : str
        What reprs and saved models call it.
    function : callable
        ``function(values, sites)`` takes an array ``(day, site)`` and the `RegionSites`, and
        returns one number a day. The theory needs it to be linear, with no negative weight;
        ``rexceed`` checks that.
    """

    name: str
    function: Callable[[ndarray, RegionSites], ndarray]

    @classmethod
    def site(cls, lat: float, lon: float) -> "Risk":
        """The value at the region's nearest site to a point.

        Parameters
        ----------
        lat, lon : float
            Degrees north and east.

        Returns
        -------
        Risk
        """
        point = checks.number(lat, "lat"), checks.number(lon, "lon")
        return cls(f"site at {point[0]:g}°N, {point[1]:g}°E", partial(_site, point=point))


@dataclass(frozen=True)
class Parameter:
    """Where the search for a variogram parameter starts, and the range that it covers.

    Parameters
    ----------
    start, lower, upper : float
        With ``lower <= start <= upper``. Equal bounds fix the parameter.
    """

    start: float
    lower: float
    upper: float

    def __post_init__(self) -> None:
        if not -np.inf < self.lower <= self.start <= self.upper < np.inf:
            raise ValueError(f"{self} needs finite values with lower <= start <= upper.")


@dataclass(frozen=True)
class Variogram:
    """A family of semivariograms γ₀. The model's semivariogram is γ₀ / exp(α θ).

    Parameters
    ----------
    name : str
        What reprs and saved models call it.
    function : callable
        ``function(h, alpha, **parameters)`` gives γ₀ for an array of positive distances, in
        units of 100 km and with the anisotropy already applied.
    parameters : mapping of str to Parameter, optional
        The family's parameters other than ``alpha``.
    alpha : Parameter, optional
        The search range of the smoothness.
    """

    name: str
    function: Callable[..., ndarray]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    alpha: Parameter = Parameter(1.0, 0.1, 1.95)

    def __post_init__(self) -> None:
        taken = {"alpha", "anisotropy", "angle", "extent", "shape", "threshold"}
        if clash := sorted(taken & set(self.parameters)):
            raise ValueError(f"Variogram {self.name!r} cannot call a parameter {clash[0]!r}.")


def fixed_values(
    family: Variogram,
    alpha: float | None,
    anisotropy: float | None,
    angle: float | None,
    parameters: Mapping[str, float] | None,
) -> dict[str, float]:
    """The parameters that the user fixed, checked."""
    fixed = {}
    if alpha is not None:
        fixed["alpha"] = checks.number(alpha, "alpha", 0, max(2, family.alpha.upper + 1e-9))
    if anisotropy is not None:
        fixed["anisotropy"] = checks.number(anisotropy, "anisotropy", -10, 10)
    if angle is not None:
        fixed["angle"] = checks.number(angle, "angle")
    for name, value in (parameters or {}).items():
        if name not in family.parameters:
            raise ValueError(
                f"The {family.name!r} variogram has no parameter {name!r}. "
                f"Its own parameters are {list(family.parameters)}."
            )
        least = 0 if family.parameters[name].lower > 0 else -np.inf
        fixed[name] = checks.number(value, name, least)
    return fixed


def assemble(family: Variogram, values: Mapping[str, float]) -> Dependence:
    """A family with a value for each parameter."""
    parameters = {name: values[name] for name in family.parameters}
    return Dependence(
        family.function, values["alpha"], values["anisotropy"], values["angle"], parameters
    )


P = TypeVar("P", Risk, Variogram)


class Registry(Generic[P]):
    """Plugins by name. An entry point is loaded only when its name is asked for."""

    def __init__(self, kind: type[P], group: str) -> None:
        self.kind: type[P] = kind
        self.group = group
        self.known: dict[str, P] = {}

    def add(self, plugin: P) -> None:
        """Register a plugin under its name."""
        if self.known.setdefault(plugin.name, plugin) != plugin:
            raise ValueError(
                f"Another {self.kind.__name__} is registered as {plugin.name!r}. Pick a new name."
            )

    def find(self, name: str) -> P | None:
        """The plugin of that name, registered or installed."""
        for entry in () if name in self.known else entry_points(group=self.group, name=name):
            try:
                plugin = entry.load()
                if not isinstance(plugin, self.kind) or plugin.name != name:
                    raise TypeError(f"it is not a {self.kind.__name__} named {name!r}")
                self.add(plugin)
            except Exception as error:
                warn(f"The plugin {name!r} ({entry.value}) is broken and was skipped: {error}")
        return self.known.get(name)

    def get(self, plugin: str | P) -> P:
        """Resolve a name, or pass a plugin through."""
        if isinstance(plugin, self.kind):
            return plugin
        word = self.kind.__name__.lower()
        if not isinstance(plugin, str):
            raise TypeError(f"{word} must be a name or an xp.{self.kind.__name__}, not {plugin!r}.")
        found = self.find(plugin)
        if found is None:
            names = {*self.known, *entry_points(group=self.group).names} - {plugin}
            raise ValueError(
                f"Unknown {word} {plugin!r}. Known: {', '.join(map(repr, sorted(names)))}. Install "
                f"the package that adds it to {self.group}, or call xp.register."
                + (
                    " Other than 'max' and 'min', a risk must be linear."
                    if self.kind is Risk
                    else ""
                )
            )
        return found


risks = Registry(Risk, "xrpareto.risks")
variograms = Registry(Variogram, "xrpareto.variograms")


def register(plugin: Risk | Variogram) -> None:
    """Make a risk or a variogram available by its name, in this process.

    Parameters
    ----------
    plugin : Risk or Variogram
        Its name must not belong to another plugin of its kind.
    """
    if isinstance(plugin, Risk):
        risks.add(plugin)
    elif isinstance(plugin, Variogram):
        variograms.add(plugin)
    else:
        raise TypeError(f"register takes an xp.Risk or an xp.Variogram, not {plugin!r}.")


def linear_weights(risk: Risk, sites: RegionSites) -> ndarray:
    """The w with r(Y) = w·Y, read off from unit fields and checked on random ones."""
    size = len(sites.lat)
    weights = np.empty(size)
    units = np.zeros((min(size, 32), size))
    probe = np.random.default_rng(0).normal(size=(8, size)) * np.logspace(-2, 5, 8)[:, None]
    probed = np.asarray(risk.function(probe.copy(), sites), dtype=float)
    if probed.shape != (len(probe),):
        raise ValueError(
            f"The risk {risk.name!r} must return one number for each row of its (day, site) "
            f"array, but gave shape {probed.shape} for {probe.shape}."
        )
    for block in blocks(size, len(units)):
        rows = np.arange(block.stop - block.start)
        units[rows, block.start + rows] = 1.0
        weights[block] = np.asarray(risk.function(units, sites))[rows]
        units[rows, block.start + rows] = 0.0
    if not (abs(probed - probe @ weights) <= 1e-6 * (abs(probe) @ abs(weights))).all():
        raise ValueError(
            f"The risk {risk.name!r} is not linear, and the theory of this model needs "
            "r(x + y) = r(x) + r(y). Use a weighted mean, a sum or a single site."
        )
    if (weights < 0).any() or not weights.any():
        raise ValueError(
            f"The risk {risk.name!r} must give no site a negative weight, and some site a "
            "positive one. For low extremes pass tail='lower'."
        )
    return weights


def _mean(values: ndarray, sites: RegionSites) -> ndarray:
    weights = sites.area if sites.weights is None else sites.weights
    return values @ weights / weights.sum()


def _sum(values: ndarray, sites: RegionSites) -> ndarray:
    return values.sum(axis=1) if sites.weights is None else values @ sites.weights


def _site(values: ndarray, sites: RegionSites, point: tuple[float, float] | None = None) -> ndarray:
    lat, lon = point or (sites.lat.mean(), sites.lon.mean())
    east = ((sites.lon - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    return values[:, np.argmin(np.hypot(sites.lat - lat, east))]


register(Risk("mean", _mean))
register(Risk("sum", _sum))
register(Risk("site", _site))
register(Variogram("power", variogram.power))
register(
    Variogram(
        "powered_exponential",
        variogram.powered_exponential,
        {"length": Parameter(10.0, 0.1, 1000.0)},
    )
)

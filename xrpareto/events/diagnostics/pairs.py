"""Checks of the dependence between pairs of sites."""

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.meaning import about
from ...inputs.space.sphere import UNIT_KM
from ...inputs.types import Numbers, Places, TimeSelection
from ...numerics.vecchia import sample_pairs
from ...numerics.verification import quantiles as sorted_quantiles
from ...runtime import checks
from ..parts.state import EventState
from ..simulation.processes import LIMITING
from ..simulation.simulator import Simulator, each_day
from .selection import find_places, judged_events

# A choice, which gives a smooth curve with some hundred pairs at each point.
_DISTANCE_BINS = 24
# Fields in all. That is several times the events, so the record's noise dominates.
_SIMULATED = 2000


def extremogram(
    state: EventState,
    time: TimeSelection,
    *,
    quantile: float,
    extents: Numbers,
    max_pairs: int,
    seed: int,
    calibrate: bool,
) -> xr.Dataset:
    """Empirical and fitted probabilities that one site is extreme, given that another is."""
    extent, events = state.need_extent("extremogram"), state.events
    quantile = checks.number(quantile, "quantile", 0, 1)
    others = checks.numbers(extents, "extents")
    rows, sample = events.training, "training"
    if time is not None or (events.is_event & ~events.is_train).any():
        rows, sample = judged_events(state, time, "extremogram")
    level = sorted_quantiles(
        np.sort(events.observed(events.training), axis=0), events.as_levels(np.array(quantile))
    )
    most = min(checks.count(max_pairs, "max_pairs"), len(level) ** 2 // 2)
    checks.memory(
        64 * most * (len(rows) + _SIMULATED // len(rows)), "extremogram", "Lower max_pairs."
    )
    pairs = sample_pairs(len(level), most, checks.seed(seed))
    both, either = together(events.observed(rows), pairs, level)
    if not either.any():
        raise ValueError(f"No site passes its {quantile:g} quantile on these events. Lower it.")
    pairs, both, either = pairs[:, either > 0], both[either > 0], either[either > 0]

    dependence = extent.dependence
    h = dependence.distance(*extent.plane.xy[pairs])
    ring = np.unique(
        (np.sqrt(h / h.max()) * (_DISTANCE_BINS - 0.5)).astype(int), return_inverse=True
    )[1]
    centre = np.bincount(ring, h) / np.bincount(ring)
    theta = extent.daily.theta(events.days[rows])
    name = "conditional exceedance probability"
    n = -(-_SIMULATED // len(rows))
    modelled = each_day(
        state, events.days[rows], seed, calibrate, simulated_together, n, pairs, level
    ).sum(axis=0)
    return xr.Dataset(
        {
            "empirical": ("pair", both / either, about(f"empirical {name}")),
            "pooled": (
                "distance",
                np.bincount(ring, both) / np.bincount(ring, either),
                about(f"empirical {name} of all pairs at about this distance"),
            ),
            "simulated": (
                "distance",
                np.bincount(ring, modelled[0]) / np.maximum(np.bincount(ring, modelled[1]), 0.5),
                about(f"{name} in fields simulated from the model"),
            ),
            "fitted": (
                "distance",
                dependence.joint_exceedance(centre, theta[:, None]).mean(axis=0),
                about(f"fitted limit of the {name}") | LIMITING,
            ),
            "alternative": (
                ("extent", "distance"),
                dependence.joint_exceedance(centre, others[:, None]),
                about(f"limit of the {name} at another θ") | LIMITING,
            ),
        },
        {
            "pair_distance": ("pair", UNIT_KM * h, about("distance", "km")),
            "distance": ("distance", UNIT_KM * centre, about("distance", "km")),
            "extent": ("extent", others, about("smoothness θ")),
        },
        {"sample": sample, "quantile": quantile, "events": len(rows)},
    )


def together(values: ndarray, pairs: ndarray, level: ndarray) -> ndarray:
    """For each pair, how often both sites are extreme, and how often one is, on average."""
    at_pairs = values[:, pairs]
    high = (at_pairs > level[pairs]) & ~np.isnan(at_pairs).any(axis=1, keepdims=True)
    return np.array([high.all(axis=1).sum(axis=0), high.sum(axis=(0, 1)) / 2])


def simulated_together(
    simulator: Simulator, day: int, scale: ndarray, n: int, pairs: ndarray, level: ndarray
) -> ndarray:
    """`together` for the first n fields of a day."""
    sites, columns = np.unique(pairs, return_inverse=True)
    values = simulator.at_sites(day, scale, n, sites)
    return together(values, columns.reshape(pairs.shape), level[sites])


def joint_brier(
    state: EventState,
    places: Places,
    *,
    time: TimeSelection,
    quantiles: Numbers | None,
    n: int,
    permutations: int,
    seed: int,
    calibrate: bool,
) -> xr.Dataset:
    """The spatial model against the same margins with independent sites."""
    state.need_extent("joint_brier")
    events, n, seed = state.events, checks.count(n, "n", 2), checks.seed(seed)
    levels = checks.numbers(quantiles, "quantiles", 0, 1)
    rows, sample = judged_events(state, time, "joint_brier")
    named = find_places(events, places)
    pairs = np.array([(site, events.sites.neighbor(site)) for site in named.values()])
    permutations = checks.count(permutations, "permutations")
    needed = 64 * n * len(pairs) + 16 * permutations * (len(rows) + len(pairs) * len(levels))
    checks.memory(needed, "joint_brier", "Use a smaller n, or fewer permutations.")
    training = np.sort(events.observed(events.training)[:, pairs.ravel()], axis=0)
    limits = sorted_quantiles(training, events.as_levels(levels)).T.reshape(
        len(pairs), 2, len(levels)
    )

    forecast = each_day(
        state, events.days[rows], seed, calibrate, _joint_probabilities, n, pairs, limits
    ).swapaxes(0, 1)
    observed = events.observed(rows)[:, pairs, None]
    present = ~np.isnan(observed).any(axis=2)
    if not (seen := present.any(axis=(0, 2))).all():
        raise ValueError(
            f"{list(named)[np.argmin(seen)]} or its neighbour has no data on these events. "
            "Choose another place."
        )
    errors = (forecast - (observed > limits).all(axis=2)) ** 2 * present

    # Days of one spell are not independent, so they change sides together.
    gain = np.add.reduceat(errors[1] - errors[0], events.days[rows].spell_starts)
    size = permutations, len(gain)
    swapped = np.random.default_rng(seed).integers(2, size=size)
    as_good = (np.tensordot(swapped, gain, 1) <= 0).sum(axis=0)
    return xr.Dataset(
        {
            "brier": (
                ("model", "place", "quantile"),
                errors.sum(axis=1) / present.sum(axis=0),
                about("Brier score of joint exceedance"),
            ),
            "p_value": (("place", "quantile"), (as_good + 1) / (size[0] + 1), about("p-value")),
        },
        {
            "model": ["spatial", "independent"],
            "place": list(named),
            "neighbor": ("place", [events.sites.place(site) for site in pairs[:, 1]]),
            "quantile": levels,
        },
        {"sample": sample, "events": len(rows), "spells": len(gain)},
    )


def _joint_probabilities(
    simulator: Simulator, day: int, scale: ndarray, n: int, pairs: ndarray, limits: ndarray
) -> ndarray:
    """(model, place, quantile) for one day."""
    high = simulator.at_sites(day, scale, n, pairs)[..., None] > limits
    return np.array([high.all(axis=2).mean(axis=0), high.mean(axis=0).prod(axis=1)])

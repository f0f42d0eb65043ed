"""How often real events pass the model's far levels, beside how often they should."""

import numpy as np
import xarray as xr
from numpy import ndarray

from ...extremes.events.events import Functional
from ...inputs.meaning import about
from ...inputs.types import TimeSelection
from ...numerics.threads import blocks
from ...results.confidence import Confidence
from ...runtime import checks
from ..parts.state import EventState
from ..simulation.processes import LIMITING
from ..simulation.simulator import Simulator, each_day
from .selection import judged_events

_ONE_IN = (10, 100, 1000)
_QUANTITIES = {"site": slice(2, None), "risk": slice(0, 1), "highest site": slice(1, 2)}
# Neighbouring sites pass their levels together, so more would add little.
_MOST_SITES = 500
# So that 200 lie beyond each end of a 90% band.
_REPLICATES = 4000


def tail_check(
    state: EventState,
    time: TimeSelection,
    *,
    n: int,
    seed: int,
    calibrate: bool,
    confidence: Confidence,
) -> xr.Dataset:
    """The levels are quantiles of fields simulated for the same days."""
    state.require("tail_check", "extent")
    events, seed, calibrate = state.events, checks.seed(seed), checks.flag(calibrate, "calibrate")
    rows, sample = judged_events(state, time, "tail_check")
    n = max(20, -(-checks.count(n, "n", max(_ONE_IN)) // len(rows)))
    sites = np.unique(np.linspace(0, len(events.sites) - 1, _MOST_SITES).round().astype(int))
    checks.memory(16 * n * len(rows) * len(sites), "tail_check", "Use a smaller n.")

    fields = events.observed(rows)
    highest = np.nanmax(fields[:, events.region], axis=1)
    seen = np.column_stack([events.risk[rows], highest, fields[:, sites]])
    gaps = np.isnan(fields[:, events.region])
    drawn = each_day(
        state, events.days[rows], seed, calibrate, _summaries, n, sites, events.functional, gaps
    )
    levels = np.quantile(drawn, 1 - 1 / np.array(_ONE_IN), axis=(0, 1))

    # In the band, whole fields stand for dependent sites, and the days of a spell rise together.
    starts = events.days[rows].spell_starts
    places = np.random.default_rng(seed).integers(n, size=(_REPLICATES, len(starts)))
    table = np.empty((3, len(_QUANTITIES), len(_ONE_IN)))
    for i, columns in enumerate(_QUANTITIES.values()):
        present = ~np.isnan(seen[:, columns])
        for j, level in enumerate(levels[:, columns]):
            passes = ((drawn[..., columns] > level) & present[:, None]).sum(axis=2)
            by_spell = np.add.reduceat(np.sort(passes, axis=1), starts)
            totals = by_spell[np.arange(len(starts)), places].sum(axis=1)
            band = np.quantile(totals, confidence.ends, method="inverted_cdf")
            table[:, i, j] = np.r_[(seen[:, columns] > level).sum(), band] / max(present.sum(), 1)
    expected = np.broadcast_to(1 / np.array(_ONE_IN), table.shape[1:])
    lower, upper = confidence.end_names("band of the observed share")
    variables = {
        "observed": (table[0], "share of real events that pass the level"),
        "expected": (expected.copy(), "share that should pass it"),
        "ratio": (table[0] / expected, "observed over expected"),
        "lower": (table[1], lower),
        "upper": (table[2], upper),
    }
    return xr.Dataset(
        {key: (("quantity", "one_in"), v, about(name)) for key, (v, name) in variables.items()},
        {"quantity": list(_QUANTITIES), "one_in": list(_ONE_IN)},
        {"sample": sample, "events": len(rows), "spells": len(starts)}
        | confidence.attrs()
        | ({} if calibrate else LIMITING),
    )


def _summaries(
    simulator: Simulator,
    day: int,
    scale: ndarray,
    n: int,
    sites: ndarray,
    functional: Functional,
    gaps: ndarray,
) -> ndarray:
    """(field, column): r, the highest of the region's sites that have data, and some sites."""
    region, parts = np.flatnonzero(functional.weights)[~gaps[day]], []
    for part in blocks(n, simulator.block_shape(n)[0]):
        fields = simulator.draw(day, scale[0], part.start, part.stop)
        risk, highest = functional(fields), fields[:, region].max(axis=1)
        parts.append(np.column_stack([risk, highest, fields[:, sites]]))
    return np.vstack(parts)

"""Probabilities of sets of fields, by simulation in bounded memory."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import betaincinv, expit, gammaincinv

from ..inputs.calendar import Days
from ..inputs.types import NewData, Seed, TimeSelection
from ..numerics.threads import blocks
from ..parts.chain import PARTS, Chain
from ..runtime import checks, parallel
from ..simulation.simulator import Simulator

Condition = Callable[[xr.DataArray], xr.DataArray]

_BLOCKS_A_TASK = 8


def probability(
    chain: Chain,
    condition: Condition,
    *,
    time: TimeSelection,
    data: NewData,
    given_event: bool,
    n: int,
    seed: Seed,
) -> xr.Dataset:
    """Pr(event) × Pr(condition | event) for each day, with its Monte Carlo error."""
    days, count, chance, root = _count_hits(chain, condition, time, data, given_event, n, seed)
    share = count / n
    # With no hit, or no miss, the usual formula would claim that there is no error.
    guarded = np.clip(count, 0.5, n - 0.5) / n
    bound = np.where(count < n, betaincinv(count + 1, np.maximum(n - count, 1), 0.95), 1.0)
    about = "the condition, given an event" if given_event else "an event that meets the condition"
    variables = {
        "probability": (chance * share, f"probability of {about}"),
        "standard_error": (chance * np.sqrt(guarded * (1 - guarded) / n), "Monte Carlo error"),
        "upper_bound": (chance * bound, "95% Monte Carlo upper bound of the probability"),
        "count": (count, "simulated fields that meet the condition"),
    }
    return xr.Dataset(
        {k: days.label(v, {"long_name": name, "units": "1"}) for k, (v, name) in variables.items()},
        attrs={"n": n, "seed": str(root), "given_event": int(given_event)},
    )


def frequency(
    chain: Chain, condition: Condition, *, time: TimeSelection, data: NewData, n: int, seed: Seed
) -> xr.Dataset:
    """The expected number of such days in a season made of the days asked for."""
    days, count, chance, root = _count_hits(chain, condition, time, data, False, n, seed)
    length = chain.events.season_length
    weight = chance * length / len(days) / n
    expected = float(weight @ count)
    error = np.sqrt(weight**2 @ (count * (1 - count / n)))
    # Fay and Feuer's bound for a weighted sum of counts; it also holds when all are zero.
    top, spread = expected + weight.max(), error**2 + weight.max() ** 2
    bound = gammaincinv(top**2 / spread, 0.95) * spread / top
    variables = {
        "expected_days": (expected, "expected days in a season that meet the condition", "day"),
        "standard_error": (error if expected else weight.max(), "Monte Carlo error", "day"),
        "upper_bound": (bound, "95% Monte Carlo upper bound of the expected days", "day"),
        "return_period": (1 / expected if expected else np.inf, "seasons for each such day", "1"),
    }
    return xr.Dataset(
        {k: ((), v, {"long_name": name, "units": u}) for k, (v, name, u) in variables.items()},
        attrs={"n": n, "seed": str(root), "season_length": length, "days": str(days)},
    )


def _count_hits(
    chain: Chain,
    condition: Condition,
    time: TimeSelection,
    data: NewData,
    given_event: bool,
    n: int,
    seed: Seed,
) -> tuple[Days, ndarray, ndarray, int]:
    """The days, how many of n fields meet the condition on each, Pr(event), and the seed."""
    if not callable(condition):
        raise TypeError("condition must be a function from simulated fields to booleans.")
    n, parts = checks.count(n, "n"), PARTS[1:] if given_event else PARTS
    chain.require("A probability", *parts)
    simulator, chain = Simulator.prepare(
        chain, time=time, data=data, seed=seed, parts=parts, events_only=given_event
    )
    days = simulator.days
    chance = np.ones(len(days))
    if not given_event:
        chance = expit(chain.need_occurrence("A probability").theta(days))
    samples, step = simulator.block_shape(n)
    shared = parallel.share((simulator, condition))
    groups = days.blocks(step)
    scales = (
        simulator.scales(chain, tuple(rows.stop - rows.start for rows in groups))
        .to_delayed()
        .ravel()
    )
    calls = [
        (shared, scale, rows, group, samples)
        for scale, rows in zip(scales, groups, strict=True)
        for group in blocks(n, samples * _BLOCKS_A_TASK)
    ]
    count = np.zeros(len(days), int)
    for call, hits in zip(calls, parallel.run(_count, calls), strict=True):
        count[call[2]] += hits
    return days, count, chance, simulator.seed


def _count(
    shared: tuple[Simulator, Condition], scale: ndarray, rows: slice, group: slice, step: int
) -> ndarray:
    simulator, condition = shared
    days, time = np.arange(rows.start, rows.stop), simulator.days.dim
    count = np.zeros(len(days), int)
    for start in range(group.start, group.stop, step):
        samples = np.arange(start, min(start + step, group.stop))
        met = condition(simulator.label(simulator.block(samples, days, scale), samples, days))
        sizes = {"sample": len(samples), time: len(days)}
        if not isinstance(met, xr.DataArray) or met.dtype != bool or dict(met.sizes) != sizes:
            found = f"{met.dtype} over {met.dims}" if isinstance(met, xr.DataArray) else type(met)
            raise ValueError(
                f"condition must return one boolean for each sample and {time}, but gave {found}. "
                "Reduce over space only, as in lambda f: f.max(['lat', 'lon']) > 3."
            )
        count += parallel.compute(met.transpose(*sizes).data)[0].sum(axis=0)
    return count

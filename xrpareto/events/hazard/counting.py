"""Count the simulated fields that meet a condition, in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import xarray as xr
from numpy import ndarray

from ...extremes.events.events import Functional
from ...runtime import parallel
from ...runtime.messages import guarded_filters
from ..parts.state import EventState
from ..simulation.simulator import Simulator

Condition = Callable[[xr.DataArray], xr.DataArray]

_BLOCKS_A_TASK, _TASKS_AT_ONCE = 8, 2048
# A condition is rare if under this share of the fields meet it, and under this many a day. Its
# plain estimate then has an error of over a tenth.
_RARE_SHARE, _RARE_COUNT = 0.02, 100


@dataclass
class Tally:
    """Sums over fields, by day and by bin of r − u.

    A field's weight is 1 / (1 + odds): right for as many fields from each of the two laws.
    """

    drawn: ndarray  # (bin,)
    met: ndarray  # (day, bin)
    weight: ndarray  # (day, bin): of those that meet the condition
    square: ndarray  # (day,): of those weights
    largest: ndarray  # (day,)

    @classmethod
    def empty(cls, days: int, bins: int) -> "Tally":
        """No fields yet."""
        return cls(
            np.zeros(bins),
            np.zeros((days, bins)),
            np.zeros((days, bins)),
            np.zeros(days),
            np.zeros(days),
        )

    def add(self, days: slice, other: "Tally") -> None:
        """Take in more fields of some days."""
        self.drawn += other.drawn
        self.met[days] += other.met
        self.weight[days] += other.weight
        self.square[days] += other.square
        self.largest[days] = np.maximum(self.largest[days], other.largest)


@dataclass(frozen=True)
class ChanceByDay:
    """Pr(condition | event) by day."""

    count: ndarray  # of the fields that meet it
    share: ndarray
    variance: ndarray
    step: ndarray  # the most that one field has added, or could add if none has
    by_bin: ndarray  # (day, bin): the share, by r − u
    given_bin: ndarray  # (bin,): Pr(condition | r − u), over all days
    is_weighted: bool


def estimate(
    state: EventState,
    simulator: Simulator,
    condition: Condition,
    *,
    n: int,
    edges: ndarray,
    rare: bool | None,
) -> ChanceByDay:
    """Draw n fields a day. If the condition is rare, draw n more from a heavier law, and weigh."""
    tallies = [_count(state, simulator, condition, n, edges)]
    if rare is None:
        rare = bool(tallies[0].met.sum(axis=1).mean() < min(_RARE_SHARE * n, _RARE_COUNT))
    if rare and (heavier := simulator.process.heavier()):
        tallies.append(_count(state, replace(simulator, process=heavier), condition, n, edges))
    met = np.sum([tally.met for tally in tallies], axis=0)
    count = met.sum(axis=1).astype(int)
    given_bin = met.sum(axis=0) / np.maximum(sum(tally.drawn for tally in tallies), 1)
    if len(tallies) == 1 or not count.any():
        share, step = count / n, np.full(len(count), 1 / n)
        return ChanceByDay(count, share, share * (1 - share) / n, step, met / n, given_bin, False)
    by_bin = (tallies[0].weight + tallies[1].weight) / n
    variance = sum(tally.square - tally.weight.sum(axis=1) ** 2 / n for tally in tallies) / n**2
    step = np.where(count, np.maximum(tallies[0].largest, tallies[1].largest), 1) / n
    share = by_bin.sum(axis=1).clip(0, 1)
    return ChanceByDay(count, share, np.maximum(variance, 0), step, by_bin, given_bin, True)


def _count(
    state: EventState, simulator: Simulator, condition: Condition, n: int, edges: ndarray
) -> Tally:
    samples, step = simulator.block_shape(n)
    groups, events = simulator.days.blocks(step), state.events
    shared = parallel.share((simulator, condition, events.functional, events.threshold + edges))
    scales = parallel.pieces(
        simulator.scales(state, tuple(rows.stop - rows.start for rows in groups))
    )

    def calls() -> Iterator[tuple[object, object, slice, range]]:
        for scale, rows in zip(scales.ravel(), groups, strict=True):
            for start in range(0, n, samples * _BLOCKS_A_TASK):
                yield (
                    shared,
                    scale,
                    rows,
                    range(start, min(start + samples * _BLOCKS_A_TASK, n), samples),
                )

    total, waiting = Tally.empty(len(simulator.days), len(edges)), calls()
    while batch := list(islice(waiting, _TASKS_AT_ONCE)):
        with guarded_filters:
            counted = parallel.run(_count_blocks, batch)
        for call, tally in zip(batch, counted, strict=True):
            total.add(call[2], tally)
    return total


def _count_blocks(
    shared: tuple[Simulator, Condition, Functional, ndarray],
    scale: ndarray,
    rows: slice,
    starts: range,
) -> Tally:
    simulator, condition, functional, edges = shared
    days = np.arange(rows.start, rows.stop)
    tally = Tally.empty(len(days), len(edges))
    for start in starts:
        stop = min(start + starts.step, starts.stop)
        draws = [
            simulator.draw_with_odds(day, a, start, stop)
            for day, a in zip(days, scale, strict=True)
        ]
        fields = simulator.on_grid([drawn.values for drawn in draws])
        met = ask(condition, simulator.label(fields, np.arange(start, stop), days))
        for day, (drawn, hit) in enumerate(zip(draws, met.T, strict=True)):
            risk = functional(drawn.values)
            place, weight = np.searchsorted(edges[1:], risk), 1 / (1 + drawn.odds[hit])
            tally.drawn += np.bincount(place, minlength=len(edges))
            tally.met[day] += np.bincount(place[hit], minlength=len(edges))
            tally.weight[day] += np.bincount(place[hit], weight, len(edges))
            tally.square[day] += (weight**2).sum()
            tally.largest[day] = weight.max(initial=tally.largest[day])
    return tally


def ask(condition: Condition, fields: xr.DataArray) -> ndarray:
    """The user's answer for each (sample, day)."""
    sizes, met = {dim: fields.sizes[dim] for dim in fields.dims[:2]}, condition(fields)
    if not isinstance(met, xr.DataArray) or met.dtype != bool or dict(met.sizes) != sizes:
        found = f"{met.dtype} over {met.dims}" if isinstance(met, xr.DataArray) else type(met)
        raise ValueError(
            f"condition must return one boolean for each sample and {fields.dims[1]}, but gave "
            f"{found}. Reduce over space only, as in lambda f: f.max(['lat', 'lon']) > 3."
        )
    return parallel.compute(met.transpose(*sizes).data)[0]

"""Levels and chances at all durations of some sites, with their intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..extremes.maxima.gev import Gev, GevFit, replicates_for
from ..inputs.values import Limits
from ..numerics.caching import cached_property
from ..numerics.threads import blocks, thread_map
from ..results.builder import Estimate
from ..results.confidence import Confidence
from .durations import Durations
from .state import MaximaState

# No record can tell a smaller chance from none, and a tail that ends gives none. A period is thus
# a bound from a million seasons on.
LEAST_CHANCE = 1e-6
_BLOCK_VALUES = 2**17  # so that the replicates of a block of sites stay in the processor's cache
_BISECTIONS = 45
_DESIGN_BISECTIONS = 14  # from the range of the years' levels to a ten-thousandth of it


class GevComparison(NamedTuple):
    """Some values in one climate, against another."""

    ratio: Estimate
    change: Estimate
    relative_change: Estimate  # in per cent of the distance from the bound
    is_lower_bound: ndarray
    is_upper_bound: ndarray


@dataclass(frozen=True, eq=False)
class GevCurves:
    """Arguments and results are (duration, question, site), with their extremes high."""

    fits: Sequence[GevFit]
    durations: Durations
    limits: Limits
    confidence: Confidence

    @cached_property
    def _replicates(self) -> list[Gev]:
        return [fit.replicates(self.confidence.ends[1]) for fit in self.fits]

    def levels(self, chances: ndarray, climate: ndarray) -> Estimate:
        """The levels that a season reaches with some chances (question,)."""
        asked = chances[:, None, None]
        ends = np.stack(
            [_ends(gev.level(asked, climate), self.confidence) for gev in self._replicates], axis=1
        )
        ordered = (self.durations.ordered(end, self.limits) for end in ends)
        return _around(self._level(asked, climate), *ordered)

    def design_levels(self, chances: ndarray, climates: ndarray) -> Estimate:
        """The x whose mean of log(1 − its chance) over some climates is log(1 − ``chances``)."""
        asked = chances[:, None, None]

        def solved(gev: Gev) -> ndarray:
            each = np.array([gev.level(asked, climate) for climate in climates])
            low, high = each.min(axis=0), each.max(axis=0)
            for _ in range(_DESIGN_BISECTIONS * (len(climates) > 1)):
                middle = (low + high) / 2
                calm = np.prod([1 - gev.chance(middle, climate) for climate in climates], axis=0)
                is_low = calm < (1 - asked) ** len(climates)
                low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
            return (low + high) / 2

        ends = np.stack([_ends(solved(gev), self.confidence) for gev in self._replicates], axis=1)
        parts = np.array([solved(fit.gev)[..., 0] for fit in self.fits]), *ends
        return _around(*(self.durations.ordered(part, self.limits) for part in parts))

    def _level(self, chances: ndarray, climate: ndarray) -> ndarray:
        levels = np.array([fit.gev.level(chances, climate)[..., 0] for fit in self.fits])
        return self.durations.ordered(levels, self.limits)

    def chances(self, values: ndarray, climate: ndarray) -> Estimate:
        """The chances that a season reaches some values."""
        values = self._before_ordering(values, climate)
        middle, replicates = (
            np.array([gev.chance(x, climate) for gev, x in zip(laws, values, strict=True)])
            for laws in ([fit.gev for fit in self.fits], self._replicates)
        )
        return _around(middle[..., 0], *_ends(replicates, self.confidence))

    def _before_ordering(self, values: ndarray, climate: ndarray) -> ndarray:
        """What each duration's own GEV gives where the ordered curves give ``values``.

        So a period is always the inverse of a level. The result has an axis of replicates.
        """
        unordered = values[..., None].copy()
        for number, fit in enumerate(self.fits if len(self.fits) > 1 else ()):
            high = np.zeros((*values.shape[1:], 1))  # both are logarithms of a chance
            low = high + np.log(LEAST_CHANCE / 10)
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                is_reached = (self._level(np.exp(middle), climate)[number] >= values[number])[
                    ..., None
                ]
                low, high = np.where(is_reached, middle, low), np.where(is_reached, high, middle)
            moved = (
                fit.gev.level(np.exp(low), climate)
                - self._level(np.exp(low), climate)[number, ..., None]
            )
            unordered[number] += moved
        return unordered

    def parameters(self, climate: ndarray) -> Estimate:
        """μ, σ, ξ and each trend, in place of the questions."""
        middle, replicates = (
            np.array([gev.in_climate(climate) for gev in laws])
            for laws in ([fit.gev for fit in self.fits], self._replicates)
        )
        return _around(middle[..., 0], *_ends(replicates, self.confidence))

    def compare(self, values: ndarray, now: ndarray, then: ndarray) -> GevComparison:
        """The ratio of the values' chances, and the change of the level at their period."""
        in_now, in_then = (self._before_ordering(values, climate) for climate in (now, then))
        each = zip(self.fits, self._replicates, in_now, in_then, strict=True)
        found = [
            _compare(fit.gev, others, (x, y), now, then, self.confidence)
            for fit, others, x, y in each
        ]
        estimates = (Estimate(*np.stack([one[part] for one in found], 1)) for part in range(3))
        flags = (np.array([one[part] for one in found]) for part in (3, 4))
        return GevComparison(*estimates, *flags)  # type: ignore[call-arg, arg-type]


def _compare(
    gev: Gev,
    replicates: Gev,
    values: tuple[ndarray, ndarray],
    now: ndarray,
    then: ndarray,
    confidence: Confidence,
) -> GevComparison:
    """A value that neither climate reaches gives way to the highest that one does."""
    reach = np.maximum(*(gev.level(np.array(LEAST_CHANCE), climate) for climate in (now, then)))
    in_now, in_then = (np.minimum(x, reach) for x in values)
    chance_now, chance_then = gev.chance(in_now, now)[..., 0], gev.chance(in_then, then)[..., 0]
    is_lower = (chance_then <= 1.001 * LEAST_CHANCE) & (chance_then <= chance_now)
    is_upper = (chance_now <= 1.001 * LEAST_CHANCE) & ~is_lower
    middle = np.maximum(chance_now, LEAST_CHANCE) / np.maximum(chance_then, LEAST_CHANCE)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # A replicate in which the value is impossible in both climates is NaN, and has no say.
        low, high = _ends(
            replicates.chance(in_now, now) / replicates.chance(in_then, then), confidence
        )
    ratio = _around(middle, np.where(is_upper, 0, low), np.where(is_lower, np.inf, high))

    def changes(law: Gev) -> tuple[ndarray, ndarray]:
        growth = law.effect(now) - law.effect(then)
        earlier = np.clip(law.moved(values[0], -growth), *law.limits)
        side = np.where(values[0] >= (law.origin or 0), 1, -1)
        return np.clip(values[0], *law.limits) - earlier, 100 * side * np.expm1(growth)

    change, relative = (
        _around(estimate[..., 0], *_ends(others, confidence))
        for estimate, others in zip(changes(gev), changes(replicates), strict=True)
    )
    return GevComparison(ratio, change, relative, is_lower, is_upper)


def _ends(replicates: ndarray, confidence: Confidence) -> ndarray:
    """The ends of the interval (2, ...) over the last axis, without its NaN."""
    ordered = np.sort(replicates, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    ranks = np.rint(last * confidence.ends).astype(int)
    return np.moveaxis(np.take_along_axis(ordered, ranks, axis=-1), -1, 0)


def _around(middle: ndarray, low: ndarray, high: ndarray) -> Estimate:
    """An interval that holds its estimate."""
    is_missing = np.isnan(middle)
    ends = np.fmin(low, middle), np.fmax(high, middle)
    return Estimate(middle, *(np.where(is_missing, np.nan, end) for end in ends))


def at_all_sites(
    state: MaximaState,
    questions: int,
    confidence: Confidence,
    answer: Callable[[GevCurves, slice], Sequence[ndarray]],
) -> list[ndarray]:
    """Ask some sites at a time, and give each array of the answer as (question, column)."""
    limits = state.limits.times(state.tail.value)

    def at(sites: slice) -> Sequence[ndarray]:
        fits = [fit.at(sites) for fit in state.fits]
        return answer(GevCurves(fits, state.durations, limits, confidence), sites)

    size = max(_BLOCK_VALUES // (replicates_for(confidence.ends[1]) * questions), 64)
    parts = thread_map(at, blocks(state.grid.size, size))
    joined = (np.concatenate(arrays, axis=2) for arrays in zip(*parts, strict=True))
    return [array.swapaxes(0, 1).reshape(questions, -1) for array in joined]

"""A question about a statistic, and the simulated curves that answer it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.units import about
from ...runtime import checks
from ..climate.choice import NamedClimate
from ..climate.climate import Scenario
from ..state import SeasonState
from ..statistics.conditions import Draws
from ..statistics.sampling import check_request, season_work, simulate_statistic
from ..statistics.statistic import Statistic
from .anchoring import REFERENCE_SEASONS, fit_anchor, observed_for_anchor, warn_of_contradiction
from .curves import Anchor, Curve, has_ties
from .ranks import Ranks

USUAL_SEASONS, FEWEST_SIMULATED = 2000, 50
ERROR_SEASONS = 500  # that show what an error of the trend does
PASSES = 40  # simulated seasons beyond a level, by default
# A search for a rare value stops at so many seasons, or at so many simulated values.
_MOST_SEASONS, _MOST_VALUES = 128_000, 2**30


@dataclass(frozen=True)
class Question:
    """A statistic, a climate, and the seasons to simulate them in."""

    state: SeasonState
    statistic: Statistic
    climate: NamedClimate
    draws: Draws
    n: int | None
    is_anchored: bool

    def curves(
        self,
        scenarios: list[Scenario],
        *,
        n: int = USUAL_SEASONS,
        passes: Callable[[ndarray, Anchor], ndarray],
        columns: ndarray | slice = slice(None),
    ) -> list[Curve]:
        """A curve for each scenario, from ``n`` seasons unless the user chose how many.

        By default more are added until enough of them are ``passes(values, anchor)`` in a column.
        Each climate comes before its own scenarios with errors.
        """
        simulator, climates = self.draws.simulator, sum(s.error < 0 for s in scenarios)
        n = n if self.n is None else checks.count(self.n, "n", FEWEST_SIMULATED)
        check_request(simulator, self.statistic, n, len(scenarios), climates)
        record = (
            observed_for_anchor(self.state, self.statistic, self.draws)
            if self.is_anchored
            else None
        )
        pooled = [self.state.pooled] * bool(record and self.state.covariates)
        found = self._more(scenarios + pooled, None, min(n, ERROR_SEASONS), columns)
        found = self._more(scenarios + pooled, found, min(n, REFERENCE_SEASONS), columns)
        if record is None:
            anchor = Anchor.none(found.shape[2], self.state.worth * self.draws.chance)
        else:  # it rests on the first seasons alone, whatever is asked
            ranks = Ranks(record[0][:, columns], found[-1 if pooled else 0])
            warn_of_contradiction(self.state, self.statistic, ranks, record[1])
            found, anchor = found[: len(scenarios)], fit_anchor(ranks)
        work = max(
            season_work(simulator, len(scenarios)) / self.draws.chance, 16 * found[:, 0].size
        )
        most = int(min(_MOST_SEASONS * self.draws.chance**0.5, _MOST_VALUES / work))
        while True:
            found = self._more(scenarios, found, n, columns)
            is_final = self.n is not None or 2 * n > most
            if is_final or np.quantile(passes(found, anchor), 0.1) >= PASSES:  # nine sites in ten
                return [Curve(values, anchor) for values in found]
            n *= 2

    def _more(
        self, scenarios: list[Scenario], found: ndarray | None, n: int, columns: ndarray | slice
    ) -> ndarray:
        """The statistic (scenario, season, column) of ``n`` seasons, of which some were ``found``.

        An error of the trend moves a smooth statistic along a line, which the first seasons show.
        """
        done = 0 if found is None else found.shape[1]
        if found is not None and done >= n:
            return found
        first = None if found is None else np.sort(found[:, :ERROR_SEASONS], axis=1)
        is_smooth = first is not None and not has_ties(first).any()
        drawn = [i for i, scenario in enumerate(scenarios) if scenario.error < 0 or not is_smooth]
        numbers, chosen = self.draws.first(n)[done:], [scenarios[i] for i in drawn]
        new = simulate_statistic(
            self.draws.simulator, self.statistic, chosen, numbers, self.draws.seed
        )
        out = np.empty((len(scenarios), n, new[:0, :0, columns].shape[2]), new.dtype)
        out[drawn, done:] = new[..., columns]
        if found is not None and first is not None:
            out[:, :done] = found
            for row in sorted(set(range(len(scenarios))) - set(drawn)):
                base = max(i for i in drawn if i < row)
                out[row] = _on_line(first[base], first[row], out[base])
                out[row, :ERROR_SEASONS] = found[row, :ERROR_SEASONS]
        return out

    def described(self, result: xr.Dataset, statistic: Statistic, curve: Curve) -> xr.Dataset:
        """A result with what every answer says of itself."""
        seasons, attrs = curve.anchor.seasons, self.climate.attrs() | self.draws.attrs()
        attrs |= {"statistic": statistic.name, "tail": statistic.tail.word, "n": curve.n}
        attrs |= {"seed": str(self.draws.seed), "anchored": int(seasons.any())}
        text = "seasons of the record that the answer is anchored to"
        count = statistic.label(seasons, (), about(text)).fillna(0).astype(int)
        coords = {"anchor_seasons": count.variable}
        if self.draws.condition:
            coords["chance"] = xr.Variable((), self.draws.chance, about("chance of the condition"))
        return result.assign_attrs(attrs).assign_coords(coords)


def _on_line(base: ndarray, moved: ndarray, values: ndarray) -> ndarray:
    """Move ``values`` as the upper half of the sorted ``base`` (season, column) is ``moved``."""
    x, y = (v[len(v) // 2 :].astype(float) for v in (base, moved))
    centred = x - x.mean(axis=0)
    slope = (centred * y).sum(axis=0) / (centred**2).sum(axis=0)
    return y.mean(axis=0) + slope * (values - x.mean(axis=0))

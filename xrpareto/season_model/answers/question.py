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
from ..statistics.sampling import check_request, season_work, simulate_statistic
from ..statistics.statistic import Statistic
from .anchoring import REFERENCE_SEASONS, fit_anchor, observed_for_anchor, warn_of_contradiction
from .curves import Anchor, Curve
from .ranks import Ranks

USUAL_SEASONS, FEWEST_SIMULATED = 2000, 50
PASSES = 40  # simulated seasons beyond a level, by default
# A search for a rare value stops at so many seasons, or at so many simulated values.
_MOST_SEASONS, _MOST_VALUES = 128_000, 2**30


@dataclass(frozen=True)
class Question:
    """A statistic, a climate, and how to simulate them."""

    state: SeasonState
    statistic: Statistic
    climate: NamedClimate
    n: int | None
    seed: int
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
        """
        simulator, statistic = self.state.simulator, self.statistic
        n = n if self.n is None else checks.count(self.n, "n", FEWEST_SIMULATED)
        check_request(simulator, statistic, n, len(scenarios))
        found, anchor = self._first(scenarios, min(n, REFERENCE_SEASONS), columns)
        work = max(season_work(simulator, len(scenarios)), 16 * found[:, 0].size)
        while True:
            if found.shape[1] < n:
                more = simulate_statistic(
                    simulator, statistic, scenarios, range(found.shape[1], n), self.seed
                )
                found = np.concatenate([found, more[..., columns]], axis=1)
            is_final = self.n is not None or 2 * n > min(_MOST_SEASONS, _MOST_VALUES / work)
            if is_final or np.quantile(passes(found, anchor), 0.1) >= PASSES:  # nine sites in ten
                return [Curve(values, anchor) for values in found]
            n *= 2

    def _first(
        self, scenarios: list[Scenario], n: int, columns: ndarray | slice
    ) -> tuple[ndarray, Anchor]:
        """The first seasons, and the anchor. It rests on them alone, whatever is asked."""
        state, statistic = self.state, self.statistic
        record = observed_for_anchor(state, statistic) if self.is_anchored else None
        pooled = [state.pooled] * bool(record and state.changes.size)
        found = simulate_statistic(
            state.simulator, statistic, scenarios + pooled, range(n), self.seed
        )
        found = found[..., columns]
        if record is None:
            return found, Anchor.none(found.shape[2], state.worth)
        ranks = Ranks(record[0][:, columns], found[-1])
        warn_of_contradiction(state, statistic, ranks, record[1])
        return found[: len(scenarios)], fit_anchor(ranks)

    def described(self, result: xr.Dataset, statistic: Statistic, curve: Curve) -> xr.Dataset:
        """A result with what every answer says of itself."""
        seasons = curve.anchor.seasons
        attrs = self.climate.attrs() | {
            "statistic": statistic.name,
            "tail": statistic.tail.word,
            "n": curve.n,
            "seed": str(self.seed),
            "anchored": int(seasons.any()),
        }
        text = "seasons of the record that the answer is anchored to"
        count = statistic.label(seasons, (), about(text)).fillna(0).astype(int)
        return result.assign_attrs(attrs).assign_coords(anchor_seasons=count.variable)

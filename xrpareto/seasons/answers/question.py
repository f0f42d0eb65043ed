"""A question about a statistic, and the simulated curves that answer it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import xarray as xr
from numpy import ndarray

from ...inputs.units import about
from ...results.climates import NamedClimate
from ...results.confidence import USUAL_CONFIDENCE, Confidence
from ...results.measure import Measure
from ...runtime import checks
from ..climate.climate import Scenario
from ..state import SeasonState
from ..statistics.conditions import Draws
from ..statistics.ensemble import Ensemble
from ..statistics.observed import seasons_observed
from ..statistics.sampling import check_request, season_work
from ..statistics.so_far import start_score
from ..statistics.statistic import Statistic
from .anchoring import (
    FEWEST_EFFECTIVE,
    REFERENCE_SEASONS,
    Evidence,
    fit_anchor,
    read_evidence,
    warn_of_contradiction,
)
from .borrowing import Lenders
from .curves import Anchor, Curve, Curves, Sources
from .fidelity import Fidelity, check_ensemble, warn_of_infidelity
from .ordering import ordered_pairs
from .ranks import Ranks
from .sample import Sample

# By default so many simulated seasons lie beyond a level. Its y then has a Monte Carlo error of
# 1/√40 = 0.16, where that of the fit is about 0.6 for a 50-season level from 40 seasons.
PASSES = 40
USUAL_SEASONS = 2000  # which gives that for periods of up to 50 seasons
FEWEST_SIMULATED = 50  # fewer leave no top to extend the curve from
# A search for a rare value stops at so many seasons or simulated values: about a minute's work.
_MOST_SEASONS, _MOST_VALUES = 128_000, 2**30


# From the values (scenario, season, column) so far, to the seasons that pass in each column.
Passes = Callable[[ndarray, Anchor], ndarray]


@dataclass(frozen=True)
class Question:
    """A statistic, a climate, and the seasons to simulate them in."""

    state: SeasonState
    statistic: Statistic
    climate: NamedClimate
    draws: Draws
    n: int | None  # the number of seasons, if the user chose it
    is_anchored: bool
    ensemble: Ensemble | None = None
    confidence: Confidence = USUAL_CONFIDENCE

    def curves(
        self,
        scenarios: Sequence[Sequence[Scenario]],
        *,
        n: int = USUAL_SEASONS,
        passes: Passes | None = None,
        columns: ndarray | slice = slice(None),
    ) -> list[Curves]:
        """The curves of some climates. Each has a list of scenarios: itself, and its errors.

        They rest on ``n`` seasons, or on more if too few of those pass, unless the user chose.
        """
        every = list(chain(*scenarios))
        n = n if self.n is None else checks.count(self.n, "n", FEWEST_SIMULATED)
        check_request(self.draws.simulator, self.statistic, n, len(every), len(scenarios))

        # Sites that borrow from their neighbours need them, whichever were asked about.
        is_pooled = self.is_anchored and self.statistic.site_days is not None
        asked = columns if is_pooled else slice(None)
        columns = slice(None) if is_pooled else columns
        evidence = None
        if self.is_anchored:
            evidence = read_evidence(self.state, self.statistic, self.draws, columns)
        if self.ensemble and (evidence is None or self.draws.is_confined):
            raise ValueError(
                "ensemble joins the anchor to the record's seasons, so it cannot go with "
                "anchor=False, given or so_far, or with under ten observed seasons."
            )
        sample, anchor, sources = self._anchored_sample(every, evidence, n, columns)
        sample.extend_to(n)
        if self.n is None and passes is not None:
            self._extend_until_enough(sample, lambda x: passes(x[..., asked], anchor.at(asked)))

        found, anchor = sample.values[..., asked], anchor.at(asked)
        columns = asked if is_pooled else columns
        pairs = ordered_pairs(found[0, :REFERENCE_SEASONS], self.statistic, columns)
        curves = iter([Curve(values, anchor) for values in found])
        shared = self.draws.is_confined, pairs, sources
        return [Curves(next(curves), [next(curves) for _ in one[1:]], *shared) for one in scenarios]

    def _anchored_sample(
        self, scenarios: list[Scenario], evidence: Evidence | None, n: int, columns: ndarray | slice
    ) -> tuple[Sample, Anchor, Sources]:
        """The first seasons and their anchor, which is thus the same whatever period is asked."""
        state = self.state
        # The record's seasons lie in many climates, so they are compared in their mean climate.
        needs_mean_climate = evidence is not None and bool(state.covariates)
        if needs_mean_climate:
            scenarios = [*scenarios, state.mean_climate]
        sample = Sample(self.draws, self.statistic, scenarios, columns)
        sample.extend_to(min(n, REFERENCE_SEASONS))
        if evidence is None:
            return (
                sample,
                Anchor.none(sample.values.shape[2], self._effective_seasons(columns)),
                Sources(),
            )
        ranks = Ranks(evidence.values, sample.pop() if needs_mean_climate else sample.values[0])
        warn_of_contradiction(state, self.statistic, ranks, evidence.covariate_values)
        # Under a condition, a peak is no longer a season's plain maximum.
        lenders = None if self.draws.condition else Lenders.of(state, self.statistic)
        runs = None
        if self.ensemble is not None:
            runs = self.ensemble.take(self.statistic)
            runs = runs._replace(mapped=runs.mapped[:, columns])
            fidelity = Fidelity.of(evidence.values, runs.mapped, np.random.default_rng(0))
            warn_of_infidelity(runs, fidelity, self.statistic)
        return sample, *fit_anchor(ranks, lenders, runs)

    def _effective_seasons(self, columns: ndarray | slice) -> ndarray:
        """The S of each column's error, without an anchor.

        It is the seasons that observed the column, times the chance of any condition. After known
        days whose mean has the normal score z, it is divided by 1 + z²: how much of an unusual
        start persists is itself an estimate, and this factor fits the errors that we measured.
        """
        state, draws = self.state, self.draws
        observed = seasons_observed(state, self.statistic)[columns]
        seasons = np.minimum(state.effective_seasons, observed.clip(FEWEST_EFFECTIVE))
        if draws.simulator.known is not None:
            seasons = seasons / (1 + start_score(state, draws.simulator.known, draws.scenario) ** 2)
        return seasons * draws.chance

    def _extend_until_enough(self, sample: Sample, passes: Callable[[ndarray], ndarray]) -> None:
        """Double the seasons until nine columns in ten have enough, or the work grows too large."""
        chance = self.draws.chance
        simulated = season_work(self.draws.simulator, len(sample.values)) / chance
        kept = 16 * sample.values[:, 0].size
        most = int(min(_MOST_SEASONS * chance**0.5, _MOST_VALUES / max(simulated, kept)))
        while 2 * sample.size <= most and np.quantile(passes(sample.values), 0.1) < PASSES:
            sample.extend_to(2 * sample.size)

    def check_ensemble(self) -> xr.Dataset:
        """Set the record's training seasons beside the ensemble's."""
        evidence = read_evidence(self.state, self.statistic, self.draws, slice(None))
        if evidence is None or self.ensemble is None:
            raise ValueError(
                "The check of an ensemble needs ten observed seasons of the statistic."
            )
        runs = self.ensemble.take(self.statistic, with_raw=True)
        return check_ensemble(
            evidence.values, runs, self.statistic, self.draws.seed, self.confidence
        )

    def described(self, result: xr.Dataset, measure: Measure, curves: Curves) -> xr.Dataset:
        """A result with what it says of its simulation and its anchor."""
        curve, sources = curves.fitted, curves.sources
        seasons, attrs = curve.anchor.seasons, self.draws.attrs()
        attrs["drew_on"] = ", ".join(
            ["the simulation", *["the record"] * bool(seasons.any()), *sources.names]
        )
        attrs |= {"statistic": measure.name, "n": curve.n}
        attrs |= {"seed": str(self.draws.seed), "anchored": int(seasons.any())}
        text = "seasons of the record that the answer is anchored to"
        count = measure.label(seasons, (), about(text)).fillna(0).astype(int)
        coords = {"anchor_seasons": count.variable}
        if self.ensemble:
            attrs |= {
                "ensemble_seasons": sources.ensemble_seasons,
                "ensemble_weight": round(sources.ensemble_weight, 3),
            }
        if self.draws.condition:
            coords["chance"] = xr.Variable((), self.draws.chance, about("chance of the condition"))
        return result.assign_attrs(attrs).assign_coords(coords)

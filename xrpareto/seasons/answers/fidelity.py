"""How far an ensemble resembles the record, and so what weight it gets."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import fdtrc

from ...inputs.meaning import about
from ...results.builder import declared
from ...results.confidence import Confidence
from ...results.declaration import Declaration, Kind
from ...runtime.messages import warn
from ..statistics.ensemble import Runs
from ..statistics.statistic import Statistic

MOMENTS = ("mean", "spread", "skewness")
_RECORDS = 1000  # that are drawn from the ensemble
# For each test on both sides, so that about one sound ensemble in a hundred fails.
_UNLIKELY = 0.004
_MANY = 0.2  # the share of a map's values that must fail, since a few always will
_DEPENDENT = 0.25  # a correlation of members that matters: ten of them then count as three
# A right ensemble would do best with a weight of 0.7, and a wrong one with none.
_MOST_WEIGHT = 0.65
_HALF_WEIGHT_SEASONS = 40  # so many of its seasons know about as much as a record does
# Let m = 1 − the correlation from one day to the next. A record knows log m to about 0.05. An
# ensemble that is off by this much has other weather, and its weight falls by the factor e.
_MEMORY_TOLERANCE = 0.25


class Fidelity(NamedTuple):
    """The record's moments (moment, column) among those of as many ensemble seasons."""

    observed: ndarray
    simulated: ndarray  # (record, moment, column)

    @classmethod
    def of(cls, observed: ndarray, runs: ndarray, rng: np.random.Generator) -> "Fidelity":
        """Both are (season, column). The drawn records have the gaps of the real one."""
        records = _RECORDS if observed.size < 5000 else _RECORDS // 2
        drawn = (
            _moments(runs[rng.integers(len(runs), size=len(observed))] + 0 * observed)
            for _ in range(records)
        )
        return cls(_moments(observed), np.array(list(drawn)))

    @property
    def rank(self) -> ndarray:
        """The share of drawn records below the real one, with half of the ties."""
        return (np.sign(self.observed - self.simulated).mean(axis=0) + 1) / 2

    @property
    def is_suspect(self) -> ndarray:
        """Where chance does not explain the difference."""
        return abs(self.rank - 0.5) > 0.5 - _UNLIKELY / 2


def _moments(values: ndarray) -> ndarray:
    is_known = np.isfinite(values)
    count = np.maximum(is_known.sum(axis=0), 2)
    mean = np.where(is_known, values, 0).sum(axis=0) / count
    centred = np.where(is_known, values - mean, 0)
    spread = np.sqrt((centred**2).sum(axis=0) / (count - 1))
    return np.array(
        [mean, spread, (centred**3).sum(axis=0) / count / np.maximum(spread**3, 1e-300)]
    )


def member_correlation(runs: Runs) -> tuple[float, bool]:
    """That of the statistic between members in one year, and whether it clearly matters.

    It is the intraclass correlation (F − 1) / (F + m − 1) of an analysis of variance by year, for m
    members. A straight trend is taken out first.
    """
    years, year, counts = np.unique(runs.years, return_inverse=True, return_counts=True)
    if counts.max() < 2 or len(years) < 3:
        return 0.0, False
    design = np.column_stack([np.ones(len(year)), runs.years - runs.years.mean()])
    values = runs.mapped - design @ np.linalg.lstsq(design, runs.mapped, rcond=None)[0]
    values = values / np.maximum(values.std(axis=0), 1e-300)
    sums = np.zeros((len(years), values.shape[1]))
    np.add.at(sums, year, values)
    between, freedom = (sums**2 / counts[:, None]).sum(), (len(years) - 2, len(year) - len(years))
    ratio = between / freedom[0] / max(((values**2).sum() - between) / freedom[1], 1e-12)
    correlation = max((ratio - 1) / (ratio + counts.mean() - 1), 0.0)
    return correlation, correlation > _DEPENDENT and fdtrc(*freedom, ratio) < _UNLIKELY


def weight_of(runs: Runs) -> float:
    """It rises with the independent seasons, and falls with a wrong persistence."""
    members = len(runs.years) / len(np.unique(runs.years))
    seasons = len(runs.years) / (1 + (members - 1) * member_correlation(runs)[0])
    memory = np.log((1 - runs.persistence[1]) / (1 - runs.persistence[0]))
    likeness = np.exp(-((memory / _MEMORY_TOLERANCE) ** 2))
    return float(_MOST_WEIGHT * seasons / (seasons + _HALF_WEIGHT_SEASONS) * likeness)


def warn_of_infidelity(runs: Runs, fidelity: Fidelity, statistic: Statistic) -> bool:
    """Say what is wrong, if anything. The mean may differ, since answers keep the record's."""
    (correlation, is_dependent), label = member_correlation(runs), statistic.meaning.label
    fails = fidelity.is_suspect.mean(axis=1) > _MANY
    faults = [f"its {name} is not the record's" for name in np.array(MOMENTS)[1:][fails[1:]]]
    faults += [f"its members are correlated by {correlation:.2f}"] * bool(is_dependent)
    if abs(np.log((1 - runs.persistence[1]) / (1 - runs.persistence[0]))) > _MEMORY_TOLERANCE:
        faults.append(
            f"its days are correlated by {runs.persistence[1]:.2f} with the next, and the "
            f"record's by {runs.persistence[0]:.2f}"
        )
    if faults:
        warn(
            f"The ensemble fails its check for the {label}: {', and '.join(faults)}. It has the "
            f"weight {weight_of(runs):.2f}. Look at check(ensemble=), and compare the answer with "
            "that without the ensemble."
        )
    return bool(faults)


def check_ensemble(
    observed: ndarray, runs: Runs, statistic: Statistic, seed: int, confidence: Confidence
) -> xr.Dataset:
    """Before and after its days are mapped. The values have their extremes high."""
    stages = {"raw": runs.raw, "mapped": runs.mapped}
    each = {
        name: Fidelity.of(
            statistic.tail.orient(observed),
            statistic.tail.orient(values),
            np.random.default_rng(seed),
        )
        for name, values in stages.items()
        if values is not None
    }
    dims, mapped = ("stage", "moment"), each["mapped"]
    lower, upper = confidence.ends
    ends = np.array(
        [np.quantile(one.simulated, [lower, 0.5, upper], axis=0) for one in each.values()]
    )
    variables = {
        "simulated_low": (ends[:, 0], f"{lower:g} quantile of as many ensemble seasons"),
        "simulated": (ends[:, 1], "median of as many ensemble seasons"),
        "simulated_high": (ends[:, 2], f"{upper:g} quantile of as many ensemble seasons"),
        "rank": (np.array([one.rank for one in each.values()]), "rank of the record among them"),
        "is_outside": (np.array([one.is_suspect for one in each.values()]), "beyond chance"),
    }
    result = xr.Dataset(
        {
            key: statistic.label(x, dims, {"long_name": name})
            for key, (x, name) in variables.items()
        },
        {"stage": list(each), "moment": list(MOMENTS)},
        confidence.attrs(),
    )
    result["observed"] = statistic.label(mapped.observed, dims[1:], statistic.meaning.attrs())
    scalars = {
        "member_correlation": (member_correlation(runs)[0], "between members in one year"),
        "persistence_observed": (runs.persistence[0], "correlation with the next day"),
        "persistence_simulated": (runs.persistence[1], "correlation with the next day"),
        "ensemble_seasons": (len(runs.years), "seasons of the ensemble"),
        "ensemble_weight": (weight_of(runs), "weight of the ensemble"),
        "is_suspect": (warn_of_infidelity(runs, mapped, statistic), "the ensemble fails"),
    }
    result = result.assign({key: ((), x, about(name)) for key, (x, name) in scalars.items()})
    return declared(result, Declaration(Kind.FIDELITY), statistic.tail, [])

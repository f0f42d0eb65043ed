"""The statistic of a declared peak. Hazard maps and the default statistic are such peaks too."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from ...inputs.resolution import Resolution
from ...inputs.tail import Tail
from ...inputs.unit_arithmetic import DAY
from ...inputs.units import Meaning
from ...inputs.values import Limits
from ...results.measure import DEFAULT, without_result_names
from ..simulator import SeasonSimulator
from ..state import SeasonState
from ..variable import Variable
from .declared import Peak
from .statistic import Statistic, of_risk


def peak_statistic(state: SeasonState, peak: Peak, tail: Tail) -> Statistic:
    """The ``peak`` of a model's only variable, on the side of a ``tail``."""
    variable, length = state.variable, len(state.table.season)
    if peak.days > length:
        raise ValueError(f"days={peak.days} is longer than a season, which has {length}.")
    meaning, factor = _meaning(variable, peak, tail), factor_of(variable, peak)
    reduce = partial(_extreme_mean, days=peak.days, tail=tail, factor=factor)
    if peak.by_site:
        sites = variable.sites
        statistic = Statistic(
            take=partial(_take_at_sites, reduce),
            template=without_result_names(sites.map(np.zeros(len(sites)), "", {})),
            cells=sites.cells,
            meaning=meaning,
            tail=tail,
            limits=variable.limits,
        )
    else:
        statistic = of_risk(state, reduce, meaning, tail)
    return replace(
        statistic,
        name=DEFAULT if peak == Peak() else repr(peak),
        limits=Limits(statistic.limits.low * factor, statistic.limits.high * factor),
        resolution=_resolution(variable, peak, factor),
        peak=peak,
    )


def factor_of(variable: Variable, peak: Peak) -> float:
    """What takes the mean of a window to the peak's own unit."""
    return peak.days * float(variable.meaning.total_gain(DAY)) if peak.total else 1.0


def _meaning(variable: Variable, peak: Peak, tail: Tail) -> Meaning:
    meaning, what = variable.meaning, tail.extreme
    if peak.total:
        meaning, what = meaning.total(peak.days), f"{what} {peak.days}-day total of"
    elif peak.days > 1:
        meaning = meaning.mean("1 d", ends_at_zero=variable.limits.low == 0)
        what = f"{what} {peak.days}-day mean of"
    name = f"{what} {meaning.label}" if peak.by_site else variable.risk_meaning(what).long_name
    return replace(meaning, long_name=name)


def _resolution(variable: Variable, peak: Peak, factor: float) -> Resolution | None:
    """The steps of a peak of one site's rounded readings. A region's mean has none to speak of."""
    is_one_site = np.count_nonzero(variable.weights) == 1 and variable.weights.max() == 1
    if variable.resolution is None or not (peak.by_site or is_one_site):
        return None
    step, origin = variable.resolution
    return Resolution(factor * step / peak.days, factor * origin)


def _take_at_sites(
    reduce: partial[ndarray], simulator: SeasonSimulator, values: ndarray, numbers: ndarray
) -> ndarray:
    return reduce(values).astype(np.float32)


def _extreme_mean(values: ndarray, days: int, tail: Tail, factor: float) -> ndarray:
    """Along the second axis, times a ``factor``. Windows with a gap are skipped."""
    extreme = np.fmax if tail is Tail.UPPER else np.fmin
    return extreme.reduce(_window_sums(values, days), axis=1) / days * factor


def _window_sums(values: ndarray, days: int) -> ndarray:
    """The sum of each window along the second axis. Halving makes its cost grow as log(days)."""
    if days == 1:
        return values
    half, length = days // 2, values.shape[1] - days + 1
    halves = _window_sums(values, half)
    sums = halves[:, :length] + halves[:, half : half + length]
    if days % 2:
        sums += values[:, days - 1 :]
    return sums

"""Fit the climate of a bounded variable."""

import numpy as np
from numpy import ndarray
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from ...inputs.tail import Tail
from ...inputs.values import Limits
from ...numerics.ranks import density
from ...numerics.slopes import Slopes, evidence, slopes_of
from ..record.training import Training
from .scaling import Scaling, scaled
from .season_values import extreme_tenth, nearly_whole, season_means
from .trend import Trend, kept_waves, trend_terms

# Within this share of a site's mean distance from a bound, a value counts as at it. A choice, which
# takes in a model's drizzle.
_NEAR = 0.02
# The share of values at a bound, from which their frequency has a trend: about two days a season.
_PILE = 0.02
_ROUNDS = 25
_SHIFT_LEVELS = (np.arange(20) + 0.5) / 20


def fit_scaling(
    training: Training, sample: Training, weights: ndarray, limits: Limits, tail: Tail
) -> Scaling:
    """From the record, a sample of it that is in memory, and the weights of its cells."""
    _, table, risk, covariate_values = training
    if not covariate_values.size:
        return Scaling(limits, Trend.none(len(table.season), 1), Slopes.none(0))
    mean = table.by_season(np.clip(risk / weights.sum(), *limits))
    scores, oriented = table.by_season(_scores_by_date(training)), tail.orient(mean)
    summary = extreme_tenth(mean, tail)
    beyond = 10 * np.maximum(oriented - np.nanquantile(oriented, 0.9), 0)
    if np.nanmedian(tail.orient(summary)) >= np.nanmax(oriented) - 1e-6 * np.nanstd(mean):
        summary, beyond = season_means(mean), oriented  # full ice cover shows no trend
    overall = _relative_slopes(summary, covariate_values, table.runs, limits)
    frequency = _frequency_slopes(sample, weights, limits)

    # Stein's lemma: the mean product with a normal score is the slope on a shift of that score.
    gain = tail.orient(np.nanmean(beyond * scores)) / _sensitivity(np.nanmean(summary), limits)
    shift, usual = (covariate_values @ frequency.value)[:, None], _smooth_by_date(mean)
    rest = mean - scaled(usual, (covariate_values @ overall.value)[:, None] - gain * shift, limits)
    rest -= shift * _smooth_by_date((mean - usual) * scores)
    trend = _with_waves(overall, rest, np.maximum(_sensitivity(usual, limits), 0), training)
    # In the order of the covariate, so that several variables take the same seasons.
    spread_out = np.argsort(covariate_values[:, 0])[
        (_SHIFT_LEVELS * len(covariate_values)).astype(int)
    ]
    shifts = tuple(shift[spread_out, 0].tolist())
    return Scaling(limits, trend, frequency, shifts, float(gain))


def _smooth_by_date(by_season: ndarray) -> ndarray:
    sums = np.nansum(by_season, axis=0), np.isfinite(by_season).sum(axis=0) + 1e-9
    total, count = gaussian_filter1d(sums, 7, mode="nearest")
    return total / count


def _with_waves(overall: Slopes, rest: ndarray, weight: ndarray, training: Training) -> Trend:
    """In a long season the slope varies with the date, about that of the wettest dates.

    ``rest`` (season, day) is what one slope leaves, and ``weight`` how much a slope moves each day.
    """
    table, terms = training.table, trend_terms(training.table.season)
    # A dry season says little, so a tenth of the mean weight keeps its slope near the others'.
    solver = np.linalg.solve(terms.T * (weight + weight.mean() / 10) @ terms, terms.T)
    fits = [overall] + [
        slopes_of(season_means(rest * row) * len(row), training.covariate_values, table.runs)
        for row in solver[1:]
    ]
    slopes = np.column_stack([fit.value for fit in fits])[..., None]
    terms = terms - np.r_[0, np.average(terms[:, 1:], axis=0, weights=weight**2)]
    return Trend.of(terms, kept_waves(slopes, fits, np.ones(1)), fits)


def at_bounds(values: ndarray, limits: Limits) -> tuple[ndarray, ndarray]:
    """Whether values (day, site) are at the lower bound, and at the upper one. Drizzle is dry."""
    mean = np.nanmean(values, axis=0)
    low, high = (end + _NEAR * (mean - end) if np.isfinite(end) else end for end in limits)
    return values <= low, values >= high


def _sensitivity(values: ndarray, limits: Limits) -> ndarray:
    """How fast `scaled` raises values with its ``log_factor``."""
    above, below = values - limits.low, limits.high - values
    return np.minimum(above, below) if np.isinf(limits).any() else above * below / np.ptp(limits)


def _relative_slopes(
    values: ndarray, covariate_values: ndarray, runs: ndarray, limits: Limits
) -> Slopes:
    """A generalised linear model, since a season without rain or snow has no logarithm."""
    typical, log_factor = np.full(len(values), np.nanmean(values)), np.zeros(len(values))
    centred = covariate_values - covariate_values[np.isfinite(values)].mean(axis=0)
    for _ in range(_ROUNDS):
        expected = scaled(typical, log_factor, limits)
        working = log_factor + (values - expected) / _sensitivity(expected, limits)
        slopes = slopes_of(working, covariate_values, runs)
        step = np.nanmean(working) + centred @ slopes.value - log_factor
        log_factor += 0.7 * step / max(abs(step).max(), 1)
    return slopes


def _frequency_slopes(sample: Training, weights: ndarray, limits: Limits) -> Slopes:
    """The shift of the path that explains the trend in how much of the region is at a bound."""
    _, table, _, covariate_values = sample
    region = np.flatnonzero(weights)
    values = sample.values[:, region]
    present = np.isfinite(values) @ weights[region]
    at_low, at_high = (
        is_at @ weights[region] / np.where(np.isnan(sample.risk), np.nan, present)
        for is_at in at_bounds(values, limits)
    )
    rise, scores = at_high - at_low, _scores_by_date(sample)
    by_season = table.by_season(rise)
    gain = np.nanmean(rise * scores)
    is_piled = np.nanmean(at_low + at_high) >= _PILE and gain > 0
    if not is_piled or nearly_whole(by_season).sum() < 8 + covariate_values.shape[1]:
        return Slopes.none(covariate_values.shape[1])
    usual = np.nansum(by_season, axis=0) / np.maximum(np.isfinite(by_season).sum(axis=0), 1)
    slopes = slopes_of(season_means(by_season - usual) / gain, covariate_values, table.runs)
    kept = evidence((slopes.value / np.maximum(slopes.standard_error, 1e-300)) ** 2, 1)
    return slopes._replace(value=kept * slopes.value)


def _scores_by_date(training: Training) -> ndarray:
    """Each day's expected normal score of r, among the days of its part of the season."""
    table, risk = training.table, training.risk
    part, scores = table.season.part(table.days), np.full(len(risk), np.nan)
    for number in np.unique(part):
        rows = np.flatnonzero((part == number) & ~np.isnan(risk))
        _, level, count = np.unique(risk[rows], return_inverse=True, return_counts=True)
        edges = np.r_[0, np.cumsum(count)] / max(len(rows), 1)
        scores[rows] = (-np.diff(density(ndtri(edges))) / np.diff(edges))[level]
    return scores

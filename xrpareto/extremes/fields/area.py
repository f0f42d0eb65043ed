"""The area of a day: the share of the domain whose sites pass their own high quantile."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from ...inputs import chunks
from ...inputs.space import sphere
from ...inputs.space.grid import Sites
from ...learning.linear import weighted_fit
from ...numerics.ranks import normal_scores
from ...numerics.threads import blocks, thread_map
from ...numerics.verification import quantiles
from ...runtime import parallel
from ..events.events import Events
from .site_slopes import risk_design

# The level by which heatwaves are usually defined.
QUANTILE = 0.9
# A share needs only a sample of the sites: with 4,096 of them its error is under 0.01. A very long
# record gets fewer, so that the sample fits in memory.
_MOST_SITES, _FEWEST_SITES, _MOST_VALUES = 4096, 256, 2**26
# The area is zero on most days. Blurring each site's level by so many standard deviations lets
# those days teach too. The value is a choice.
_BLUR = 0.5
_LEAST_SHARE = 0.005  # keeps the score of an empty or a full domain finite
_BENDS = (0.5, 0.8, 0.95)  # the quantiles of r at which the area's curve in r may bend
_NEAREST = 4  # sampled sites, from which each other site takes its values


@dataclass(frozen=True, eq=False)
class AreaRecord:
    """What the record says of the area, on all days.

    The area is A = Σ w·1(Y > level). Predictors learn from its smooth score,
    a = Φ⁻¹(Σ w·Φ((s − Φ⁻¹(quantile)) / 0.5)), in which s is a site's normal score among the
    training days. On a day with gaps, the weights w of the sites at hand are scaled to sum to 1.
    """

    quantile: float
    weights: ndarray  # (site,): w, which is zero at the sites that a large grid's sample leaves out
    level: ndarray  # (site,), with extremes high
    area: ndarray  # (day,): A
    score: ndarray  # (day,): a, on training days and else NaN
    slope: ndarray  # (site,): v, a site's slope on a at a fixed r, in its deviations on events

    @property
    def sample(self) -> ndarray:
        """The sites that count."""
        return np.flatnonzero(self.weights)

    def thinned(self, most: int) -> ndarray:
        """An even choice among the sites that count."""
        return _even_sample(self.sample, most)

    def of_fields(self, values: ndarray) -> ndarray:
        """The area of fields (field, site)."""
        sample = self.sample
        values, weights = values[:, sample], self.weights[sample]
        passing = np.einsum("ij,j->i", values > self.level[sample], weights)
        present = np.einsum("ij,j->i", ~np.isnan(values), weights)
        return passing / np.where(present > 0, present, np.nan)

    def level_scores(self, events: Events, sites: ndarray) -> ndarray:
        """The normal score of some sites' levels among their training events."""
        values = events.observed(events.training)[:, sites]
        below, present = (values <= self.level[sites]).sum(axis=0), (~np.isnan(values)).sum(axis=0)
        return ndtri((below + 0.5) / (present + 1))


def curve_in_risk(risk: ndarray) -> ndarray:
    """Columns (day, column) whose combinations are the curves in r that the area may follow.

    They are broken lines in the normal score of r, so skewed rain suits them as well as heat. Any
    bend that they missed would pass for an effect of the predictors of r.
    """
    z = normal_scores(risk)
    columns = np.ones((len(z), 1))
    for column in (z, *(np.maximum(z - bend, 0) for bend in ndtri(_BENDS))):
        wider = np.column_stack([columns, column])
        if np.linalg.matrix_rank(wider) == wider.shape[1]:  # ties in r can make two the same
            columns = wider
    return columns


def measure_area(events: Events, quantile: float) -> AreaRecord:
    """Read the response once more, at an even sample of its sites."""
    assert events.response is not None
    sites, field = events.sites, events.response
    cell_area = np.nan_to_num(sites.grid.area[sites.cells]).clip(0)
    size = int(np.clip(_MOST_VALUES // len(field.days), _FEWEST_SITES, _MOST_SITES))
    sample = _even_sample(np.flatnonzero(cell_area), size)
    weights = np.zeros(len(sites))
    weights[sample] = cell_area[sample] / cell_area[sample].sum()
    lazy, column = chunks.take_cells(field.kept, sites.cells[sample], field.check)
    values, rows = parallel.compute(lazy)[0], field.days.find(events.days)

    level = np.empty(len(sample))
    scores = np.empty((len(sample), events.is_train.sum()), np.float32)

    def sums(block: slice) -> ndarray:
        """The weight that passes, that which passes smoothly, and that which has data, by day."""
        signed = events.tail.orient(values[:, column[block]][rows])
        training, w = np.ascontiguousarray(signed[events.is_train].T), weights[sample[block]]
        level[block], scores[block] = _levels(training, quantile), normal_scores(training)
        smooth = np.full(len(rows), np.nan)
        blurred = ndtr((scores[block] - np.float32(ndtri(quantile))) / np.float32(_BLUR))
        smooth[events.is_train] = np.einsum("i,ij->j", w, np.nan_to_num(blurred, copy=False))
        passing, present = (
            np.einsum("ij,j->i", mask, w) for mask in (signed > level[block], ~np.isnan(signed))
        )
        return np.array([passing, smooth, present])

    parts = thread_map(sums, blocks(len(sample), max(16, 2**17 // len(rows))))
    passing, smooth, present = np.sum(parts, axis=0)
    present[present == 0] = np.nan
    score = ndtri((smooth / present).clip(_LEAST_SHARE, 1 - _LEAST_SHARE))
    slope = _slopes(events, scores, score[events.is_train])
    if len(sample) < len(sites):
        mean, deviation = moments_on_events(events)
        relative = (level - mean[sample]) / deviation[sample]
        relative, slope = _between(sites, sample, np.array([relative, slope]))
        level, exact = mean + deviation * relative, level
        level[sample] = exact
    return AreaRecord(quantile, weights, level, passing / present, score, slope)


def _even_sample(sites: ndarray, size: int) -> ndarray:
    """One site at random from each of many short runs. A fixed step could follow one meridian."""
    if len(sites) <= size:
        return sites
    edges = np.arange(size + 1) * len(sites) // size
    return sites[np.random.default_rng(0).integers(edges[:-1], edges[1:])]


def _levels(training: ndarray, quantile: float) -> ndarray:
    """The quantile of each site's days, from (site, day)."""
    level = quantiles(np.sort(training, axis=1).T, quantile)
    # Nothing can pass a level at a bound, such as that of dry days, so there reaching it counts.
    is_highest = level >= np.fmax.reduce(training, axis=1)
    return np.where(is_highest, level - 1e-7 * np.nanstd(training, axis=1, dtype=float), level)


def _slopes(events: Events, scores: ndarray, area_score: ndarray) -> ndarray:
    """V = Σ weight·ã·s̃ / Σ weight·ã², where ~ marks what the curve in r leaves of a and of s."""
    risk, is_known = events.risk[events.is_train], ~np.isnan(area_score)
    curve, weight = curve_in_risk(risk), risk_design(risk)[1] * is_known
    area_score = np.nan_to_num(area_score)
    left = area_score - curve @ weighted_fit(curve, area_score, weight)
    on_events = events.is_event[events.is_train]

    def of_block(block: slice) -> ndarray:
        s = scores[block]
        deviation = np.nanstd(s[:, on_events], axis=1, dtype=float)
        is_present = ~np.isnan(s)
        products = np.einsum("ij,j->i", np.nan_to_num(s), weight * left)
        # ã is orthogonal to the curve, so s can stand for s̃, but not at a site with gaps.
        for site in np.flatnonzero(~is_present.all(axis=1)):
            known, its_weight = np.nan_to_num(s[site]), weight * is_present[site]
            products[site] -= (its_weight * left) @ curve @ weighted_fit(curve, known, its_weight)
        squares = np.einsum("ij,j->i", is_present, weight * left**2)
        return products / np.maximum(squares * deviation, 1e-9)

    return np.concatenate(thread_map(of_block, blocks(len(scores), 2**18 // len(risk))))


def moments_on_events(events: Events) -> ndarray:
    """Each site's mean and standard deviation on the training events."""
    values = events.observed(events.training)
    return np.hstack(
        [
            [moment(values[:, block], axis=0, dtype=float) for moment in (np.nanmean, np.nanstd)]
            for block in blocks(values.shape[1], 2**20 // len(values))
        ]
    )


def _between(sites: Sites, sample: ndarray, values: ndarray) -> ndarray:
    """Carry values (quantity, sampled site) to all sites, by inverse squared distances."""
    points = sphere.vectors(sites.lat, sites.lon)
    distance, nearest = KDTree(points[sample]).query(points, k=min(_NEAREST, len(sample)))
    closeness = 1 / np.maximum(distance.reshape(len(points), -1), 1e-9) ** 2
    near = values[:, nearest.reshape(closeness.shape)]
    return (near * closeness).sum(axis=-1) / closeness.sum(axis=-1)

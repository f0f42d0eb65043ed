"""Calibration: real events are not yet in the limit that the process describes."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from ..numerics import calibrated, vecchia
from ..numerics.calibrated import Calibration, SiteMaps
from ..numerics.empirical_variogram import factorize_learned
from ..numerics.ranks import normal_scores
from ..numerics.sampler import Sampler, generator
from ..numerics.threads import blocks, thread_map
from ..parts.chain import Chain
from ..parts.extent import Extent
from ..parts.pattern import SCORE_STEP, plain_pattern
from .smooth_variogram import fit_smooth_variogram

_SEED = 0
_NEIGHBORS = 20
_MATCHED_SITES = 400


def calibrate(chain: Chain) -> Chain:
    """The chain with the dependence and the margins of its training events."""
    extent, intensity = chain.need_extent("Calibration"), chain.need_intensity("Calibration")
    if chain.radius is None:  # an intensity from format 1
        pattern = plain_pattern(chain.events)
        chain = replace(chain.with_intensity(intensity, pattern), extent=extent)
    events = chain.events
    scale = np.exp(intensity.start) + intensity.floor
    scales = None
    if intensity.boosted.trees.n_trees:
        scales = intensity.scale(events.sites, events.days[events.training], np.float32)
        scale = scales.mean(axis=0, dtype=float)
    maps, scores = _margins(chain, scales)
    mean_scale = None if scales is None else scale
    del scales
    sampler = _dependence(extent, scores)
    p = events.weights * scale / (events.weights * scale).sum()
    deviation, kappa = _spread(sampler, p, scores)
    calibration = Calibration(
        sampler=sampler,
        p=p,
        deviation=deviation,
        kappa=kappa,
        maps=maps,
        mean_scale=mean_scale,
        is_learned=not extent.is_chosen,
    )
    return replace(chain, calibration=calibration)


def _margins(chain: Chain, scales: ndarray | None) -> tuple[SiteMaps, ndarray]:
    """Each site's map, and its normal scores (site, event) less the pattern, at unit variance."""
    events, shape = chain.events, chain.need_intensity("Calibration").shape
    training = events.is_train[events.is_event]
    shift = chain.need_tails("Calibration")[0].training_shift
    scores = np.empty((len(events.sites), training.sum()), np.float32)

    def fit(sites: slice) -> SiteMaps:
        b = events.local_threshold[sites]
        values = np.clip(events.values[training, sites].astype(float), *events.limits)
        if scales is not None:  # simulation puts the day's scale back
            rescaled = (
                b + (values - b) * scales[:, sites].mean(axis=0, dtype=float) / scales[:, sites]
            )
            values = np.where((values > b) & (values < events.limits.high), rescaled, values)
        values = np.ascontiguousarray(values.T)
        s = normal_scores(values)
        if shift is not None:
            s -= SCORE_STEP * shift[:, sites].T
        s -= np.nanmean(s, axis=1, keepdims=True)
        scores[sites] = s / np.maximum(np.nanstd(s, axis=1, keepdims=True), 1e-6)
        return SiteMaps.fit(values, b, shape, events.limits.high)

    parts = thread_map(fit, blocks(len(scores), 2**17 // scores.shape[1]))
    return SiteMaps.join(parts), scores


def _dependence(extent: Extent, scores: ndarray) -> Sampler:
    """The gradient score hears only near neighbours, so the fields get a variogram of their own."""
    plane = extent.plane
    graph = (
        plane.graph if plane.neighbors == _NEIGHBORS else vecchia.build_graph(plane.xy, _NEIGHBORS)
    )
    smooth = fit_smooth_variogram(extent, graph, scores)
    if extent.is_chosen:
        return Sampler.from_factor(vecchia.factorize(graph, smooth))
    return Sampler.from_factor(factorize_learned(graph, smooth, scores))


def _spread(sampler: Sampler, p: ndarray, scores: ndarray) -> tuple[ndarray, float]:
    """The standard deviation of the noise at each site, and κ*.

    κ* gives the weighted mean of the scores the variance that it has in real events.
    """
    # A region of one site has the same variance at any κ, so the whole domain stands in for it.
    weights = p if p @ p < 0.6 else np.ones(len(p))
    sites = np.flatnonzero(weights)
    sites = sites[np.argsort(sampler.rank[sites])[:_MATCHED_SITES]]  # spread over the region
    weights = weights[sites] / weights[sites].sum()

    def draw(slot: int) -> tuple[ndarray, ndarray]:
        noise = calibrated.draw_noise(sampler, p, 32, generator((_SEED, slot)))
        return np.einsum("ij,ij->i", noise, noise) / 32, noise[sites]

    squares, noises = zip(*thread_map(draw, range(128 if len(p) <= 5000 else 48)), strict=True)
    deviation, noise = np.sqrt(sum(squares) / len(squares)), np.hstack(noises[:48])
    levels = generator((_SEED,)).permutation(noise.shape[1]) + 0.5
    exponential = -np.log(levels / len(levels))

    present = weights[:, None] * ~np.isnan(scores[sites])
    total = present.sum(axis=0)
    wanted = np.var(
        (present * np.nan_to_num(scores[sites])).sum(axis=0)[total > 0] / total[total > 0]
    )
    low, high = -7.0, 7.0
    for _ in range(14):
        middle = (low + high) / 2
        found = calibrated.to_scores(noise.copy(), deviation[sites], exponential, np.exp(middle))
        is_loose = np.var((weights[:, None] * found).sum(axis=0)) < wanted
        low, high = (middle, high) if is_loose else (low, middle)
    return deviation, float(np.exp((low + high) / 2))

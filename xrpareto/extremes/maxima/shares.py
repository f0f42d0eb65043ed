"""How often a season's maximum lies at a limit, as when a stream runs dry, in each climate."""

import numpy as np
from numpy import ndarray
from scipy.special import expit

# Of the normal prior on the change of the log odds, for one standard deviation of a covariate. It
# admits a stream that goes from seldom to mostly dry, and keeps one dry year from setting a slope.
_SLOPE_DEVIATION = 1.5
_MOST_STEPS = 50


def fit_log_odds(
    at_limit: ndarray, inner: ndarray, covariates: ndarray, centre: ndarray
) -> tuple[ndarray, ndarray]:
    """The logistic regression log(chance at the limit / chance between) = a + b·(G − centre).

    ``at_limit`` and ``inner`` (site, season) count the seasons of either sort. The covariates
    (season, covariate) have a deviation of one. The results are a and b (site, term) and their
    covariance. A site that never reached the limit has a = −∞.
    """
    size = 1 + covariates.shape[1]
    terms, covariance = np.zeros((len(inner), size)), np.tile(np.eye(size), (len(inner), 1, 1))
    terms[:, 0] = -np.inf
    if not len(sites := np.flatnonzero(at_limit.any(axis=1))):
        return terms, covariance
    hits, trials = 1.0 * at_limit[sites], 1.0 * at_limit[sites] + inner[sites]
    design = np.ones((*hits.shape, size))
    design[..., 1:] = covariates - centre[sites, None]
    precision = np.r_[0, np.full(size - 1, _SLOPE_DEVIATION**-2)]
    found = np.zeros((len(sites), size))
    found[:, 0] = np.log(hits.sum(axis=1) / inner[sites].sum(axis=1))
    for _ in range(_MOST_STEPS):
        chance = expit(np.einsum("snk,sk->sn", design, found))
        ascent = np.einsum("snk,sn->sk", design, hits - trials * chance) - precision * found
        weighted = design * (trials * chance * (1 - chance))[..., None]
        covariance[sites] = np.linalg.inv(weighted.swapaxes(1, 2) @ design + np.diag(precision))
        step = np.einsum("sjk,sk->sj", covariance[sites], ascent)
        # Newton's full step overshoots where a covariate has an outlier.
        found += step / np.maximum(abs(step).max(axis=1, keepdims=True), 1)
        if abs(step).max() < 1e-9:
            break
    terms[sites] = found
    return terms, covariance

"""The three estimators on synthetic events whose values under the threshold are spoiled.

python tests/benchmarks/estimators.py
"""

import time

import numpy as np
from scipy.optimize import minimize

import xrpareto as xp

TRUE, SITES, EVENTS, REPLICATES = np.array([1.2, 1.5]), 20, 200, 12
ESTIMATORS = {
    "gradient_score": (xp.gradient_score, {"risk": "max"}),
    "censored_nll": (xp.censored_nll, {}),
    "pairwise_nll": (xp.pairwise_nll, {}),
}


def estimate(loss, options, z, xy):
    def mean(x):
        return loss(z, xy, alpha=x[0], extent=x[1], **options).mean()

    start = time.perf_counter()
    found = minimize(mean, [1, 1], bounds=[(0.1, 1.9), (-3, 5)], tol=1e-5).x
    return [*(found - TRUE), time.perf_counter() - start]


if __name__ == "__main__":
    rows = {}
    for seed in range(REPLICATES):
        rng = np.random.default_rng(seed)
        xy = rng.uniform(0, 10, (SITES, 2))
        z = xp.simulate_pareto(EVENTS, xy, alpha=TRUE[0], extent=TRUE[1], risk="max", seed=seed)
        spoiled = np.where(z < 1, z ** rng.lognormal(0, 0.3, z.shape), z)
        rows.setdefault("gradient_score, clean", []).append(
            estimate(*ESTIMATORS["gradient_score"], z, xy)
        )
        for name, estimator in ESTIMATORS.items():
            rows.setdefault(name, []).append(estimate(*estimator, spoiled, xy))
    for name, found in rows.items():
        alpha, extent, seconds = np.sqrt(np.mean(np.square(found), axis=0))
        print(f"{name:<24}errors {alpha:.3f} in alpha, {extent:.3f} in extent; {seconds:.2f} s")

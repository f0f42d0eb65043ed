"""Format 6 holds the odds of a maximum at a limit, which may follow the covariates."""

import numpy as np

from ..archive import Reader, Record


def from_shares(settings: Record, arrays: Reader) -> None:
    """Format 5 held steady shares, and clipped the GEV at its limits."""
    for estimator in settings["estimators"]:
        estimator["ending"] = "clipped"
    shares, size = arrays.array("shares", None, 2, None), 1 + len(settings["covariates"])
    durations, _, cells = shares.shape
    seasons = arrays.array("seasons", durations, cells)[:, None]
    inner = 1 - shares.sum(axis=1, keepdims=True)
    log_odds = np.zeros((durations, 2, size, cells))
    factor = np.zeros((durations, cells, 2, size, size))
    with np.errstate(divide="ignore"):
        log_odds[:, :, 0] = np.log(shares / inner)
        variance = np.where(shares > 0, (1 / shares + 1 / inner) / seasons, 0)
    factor[..., 0, 0] = np.sqrt(variance).swapaxes(1, 2)
    arrays.put("log_odds", log_odds)
    arrays.put("odds_error_factor", factor)

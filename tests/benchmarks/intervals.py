"""Do the 90% intervals cover the truth? Fit synthetic records of 40 summers, and count.

python tests/benchmarks/intervals.py [RECORDS]

The weather is a skewed Gaussian field with spells, and not the package's own model. The truth comes
from 40,000 summers of it.
"""

import sys
import warnings

import numpy as np
import xarray as xr
from scipy import stats
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import xrpareto  # noqa: F401

DAYS, SUMMERS, SIDE = 92, 40, 5
XY = np.stack(np.meshgrid(range(SIDE), range(SIDE)), -1).reshape(-1, 2)
PAIR = [6, 18]  # two sites, about 250 km apart
TAILS = {
    "light": lambda z: np.sinh(0.8 * np.arcsinh(z) + 0.3),
    "heavy": lambda z: np.exp(0.7 * z),
}


def weather(summers, tail, seed):
    """(summer, day, site), with a correlation of 0.7 from day to day."""
    rng, root = np.random.default_rng(seed), np.linalg.cholesky(np.exp(-cdist(XY, XY) / 4))
    shocks = rng.standard_normal((summers, DAYS + 20, len(XY))) @ root.T
    return TAILS[tail](lfilter([0.51**0.5], [1, -0.7], shocks, axis=1)[:, 20:])


def truth(tail):
    """The 100-summer level of r and its days a summer; a level for the pair, once in 50 summers."""
    parts = (weather(2000, tail, 1000 + seed) for seed in range(20))
    risk, pair = np.concatenate([[y.mean(axis=2), y[..., PAIR].min(axis=2)] for y in parts], axis=1)
    level, both = np.quantile(risk.max(axis=1), 0.99), np.quantile(pair, 1 - 1 / 50 / DAYS)
    return level, (risk > level).mean() * DAYS, both


def answers(tail, seed, level, both):
    time = xr.date_range("1981", f"{1980 + SUMMERS}-12-31")
    coords = {"time": time[time.month.isin([6, 7, 8])]}
    coords |= {"lat": ("site", 45.0 + XY[:, 0]), "lon": ("site", 1.0 * XY[:, 1])}
    record = xr.DataArray(
        weather(SUMMERS, tail, seed).reshape(-1, len(XY)), coords, ("time", "site"), "x"
    )
    model = record.evt.rexceed().fit_occurrence().fit_intensity().fit_extent()
    ask = {"time": "1981-07", "n": 1000, "seed": 0}  # without predictors, all days are alike
    results = (
        model.return_level(100).rename(level="value").squeeze(),
        model.frequency(lambda f: f.mean("site") > level, **ask).rename(expected_days="value"),
        model.frequency(lambda f: f[..., PAIR].min("site") > both, **ask).rename(
            expected_days="value"
        ),
    )
    return [
        [float(r[name]) for name in ("value", "interval_low", "interval_high")] for r in results
    ]


def main(records):
    warnings.simplefilter("ignore")
    for tail in TAILS:
        level, days, both = truth(tail)
        table = np.array([answers(tail, seed, level, both) for seed in range(records)])
        print(f"{tail} tail, {records} records")
        names = "100-summer level", "frequency of r above it", "frequency of two sites high"
        for name, true, (value, low, high) in zip(
            names, (level, days, 1 / 50), table.transpose(1, 2, 0), strict=True
        ):
            text = f"covered {np.mean((low <= true) & (true <= high)):.0%}"
            text += f", median estimate / truth {np.median(value / true):.2f}"
            if name == names[0]:
                text += f", median width {np.median(high - low) / true:.0%} of the level"
            else:
                text += (
                    f", within a factor of 3 {np.mean((true / 3 < value) & (value < 3 * true)):.0%}"
                )
                text += f", over 10 times too low {np.mean(value < true / 10):.0%}"
                ends = np.median([low, high], axis=1) / true
                text += f", median interval {ends[0]:.2g} to {ends[1]:.2g} times the truth"
            print(f"  {name}: {text}", flush=True)


def beside_gev(path, name, months=None):
    """Our levels of r beside a GEV that SciPy fits to its seasonal maxima."""
    model = xr.load_dataset(path)[name].evt.rexceed(months=months).fit_occurrence().fit_intensity()
    time, periods = model.risk.time.dt, np.array([10, 50, 100])
    seasons = model.risk.groupby(
        (time.year + (months is not None) * (time.month > 7)).rename("season")
    )
    maxima = seasons.max()[seasons.count() >= 0.8 * seasons.count().median()].values
    gev = stats.genextreme.fit(maxima, 0, loc=maxima.mean(), scale=maxima.std())
    table = model.return_level(periods).assign(
        gev=("period", stats.genextreme.isf(1 / periods, *gev))
    )
    print(f"{name}: {len(maxima)} seasons, record {maxima.max():.4g}", end=", ")
    print(
        f"shape {model.intensity.shape:.2f}, GEV's {-gev[0]:.2f}",
        table.to_dataframe().round(1),
        sep="\n",
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["gev"]:  # python tests/benchmarks/intervals.py gev FOLDER
        warnings.simplefilter("ignore")
        beside_gev(f"{sys.argv[2]}/danube_discharge.nc", "discharge")
        beside_gev(f"{sys.argv[2]}/netherlands_gusts.nc", "gust", (10, 11, 12, 1, 2, 3))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 60)

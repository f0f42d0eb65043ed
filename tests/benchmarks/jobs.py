"""Jobs that run.py times in a new process."""

import os
import sys
import threading
import time
import warnings

START = time.perf_counter()

import numpy as np  # noqa: E402
import psutil  # noqa: E402
import xarray as xr  # noqa: E402

import xrpareto as xp  # noqa: E402

IMPORTED = time.perf_counter()
REGION = xp.Box(lat=(46, 54), lon=(-2, 8))


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def weather(sites, days):
    """Synthetic fields that twelve indices drive."""
    from scipy.ndimage import gaussian_filter

    rng, side = np.random.default_rng(0), round(sites**0.5)
    widths = np.geomspace(side / 3, 1, 60)
    modes = np.array(
        [gaussian_filter(rng.normal(size=(side, side)), w).ravel() for w in widths], "f4"
    )
    modes *= (widths**0.3 / modes.std(axis=1))[:, None]
    weights = rng.standard_normal((days, 60), "f4")
    values = weights @ modes + rng.standard_normal((days, side**2), "f4")
    return xr.Dataset(
        {
            "t2m": (("time", "lat", "lon"), values.reshape(days, side, side)),
            "index": (("time", "k"), weights[:, :12] + rng.standard_normal((days, 12), "f4")),
        },
        {
            "time": xr.date_range("1900", periods=days),
            "lat": np.linspace(35, 60, side),
            "lon": np.linspace(-10, 30, side),
        },
    )


def whole_chain(data):
    events = data.evt.anomalies(trailing={"index": 2}).evt.rexceed(REGION)
    events.fit_occurrence().fit_intensity().fit_extent().simulate(100, time="1901-07-18")


def first_use():
    data = weather(100, 2000)
    return IMPORTED - START, timed(lambda: whole_chain(data)) - timed(lambda: whole_chain(data))


def chain(sites, days):
    """Seconds, and the peak of gigabytes above those of a process that has run a tiny chain."""
    whole_chain(weather(100, 2000))
    sizes, done = [psutil.Process().memory_info().rss], threading.Event()

    def watch():
        while not done.wait(0.005):
            sizes.append(psutil.Process().memory_info().rss)

    data = weather(int(sites), int(days))
    threading.Thread(target=watch).start()
    seconds = timed(lambda: whole_chain(data))
    done.set()
    return seconds, (max(sizes) - sizes[0]) / 1e9


def summers(data):
    return data.t2m.evt.fit_seasons(REGION, months=(6, 7, 8), covariate="year")


def hazard(sites, n):
    """Seconds for a map from n seasons, and the peak gigabytes of the whole process."""
    import resource

    model = summers(weather(int(sites), 20 * 365))
    model.hazard_map(5, n=100)
    seconds = timed(lambda: model.hazard_map(100, days=3, n=int(n)))
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def seasons(sites, years):
    summers(weather(100, 20 * 365)).hazard_map(5, n=100)
    data = weather(int(sites), int(years) * 365)
    return [timed(lambda: summers(data).hazard_map(20, n=200))]


def fits(case):
    import xgboost

    whole_chain(weather(100, 2000))
    if case == "tutorial":
        data, predictors = xp.tutorial.heat_europe(), None
        data = data.evt.anomalies(baseline=(1991, 2020), trailing={"z500": 5, "sm": 15})
        events = data.evt.rexceed(REGION, months=(6, 7, 8), train=slice(None, "2017"))
    else:
        t2m, predictors = (
            xr.load_dataset(f"{os.environ['XRPARETO_DATA']}/era5_{name}.nc").evt.anomalies()
            for name in ("iberia_t2m", "atlantic_z500")
        )
        events = t2m.evt.rexceed(xp.Box(lat=(38, 42), lon=(-7, -2)))

    def three():
        return events.fit_occurrence(predictors).fit_intensity(predictors).fit_extent(predictors)

    def plain_trees():
        """The peer: XGBoost's own cross-validation of a classifier of the same days."""
        fields = data.drop_vars("t2m") if predictors is None else predictors
        fields = fields.sel(time=events.risk.time).values()
        table = np.hstack([field.values.reshape(len(field), -1) for field in fields])
        options = {"objective": "binary:logistic", "max_depth": 5, "eta": 0.05}
        matrix = xgboost.DMatrix(table, events.is_event.values)
        xgboost.cv(options, matrix, 1000, nfold=5, early_stopping_rounds=20)

    model = three()
    return timed(three), timed(model.drivers), timed(plain_trees)


def attribution(seed=0):
    """The README's, on ERA5: seconds for the fit and its peer, and for the answer and its floor."""
    import pandas as pd
    from scipy.stats import genextreme

    folder = os.environ["XRPARETO_DATA"]
    tmax = xr.load_dataarray(f"{folder}/era5_europe_tmax.nc")
    tmax = tmax.sel(lat=slice(36, 58), lon=slice(-10, 18))
    gmst = pd.read_csv(f"{folder}/gistemp.csv", index_col=0).iloc[:, 0].rolling(4).mean().dropna()

    def hottest_three_days(fields):
        return fields.evt.mean(REGION).rolling(time=3).mean().max("time")

    def fit():
        return tmax.evt.fit_seasons(REGION, months=(6, 7, 8), covariate=gmst)

    model, question = fit(), {"season": 2019, "of": hottest_three_days, "against": 1900}
    model.attribute(n=50, **question)
    fitting, start = min(timed(fit) for _ in range(3)), time.perf_counter()
    found = model.attribute(seed=int(seed), **question)
    answering = time.perf_counter() - start
    maxima = tmax.groupby("time.year").max().stack(site=["lat", "lon"]).dropna("site").values.T
    peer = timed(lambda: [genextreme.fit(site) for site in maxima])
    rng, values = np.random.default_rng(0), 92 * len(maxima)
    floor = timed(lambda: [rng.standard_normal(values).size for _ in range(found.attrs["n"])])
    return fitting, peer, answering, floor


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(*globals()[sys.argv[1]](*sys.argv[2:]))

"""Check that a change alters no result: python tests/benchmarks/same_results.py OTHER_CHECKOUT

Both versions fit the same synthetic records with the same seeds. Every answer, warning, repr and
saved variable must agree to the last bit. A result may gain attributes, and those that only serve
its plot are not compared.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import xrpareto as xp

SUMMER, WINTER = (6, 7, 8), (12, 1, 2)
REGION = xp.Box(lat=(46, 54), lon=(-2, 8))


def records():
    """Each as (data, options of both models, the covariate of the season model)."""
    ds = xp.tutorial.heat_europe().sel(time=slice("1995", None))
    ds = ds.isel(lat=slice(3, 10), lon=slice(2, 10), lat_z=slice(2, 6), lon_z=slice(9, 14))
    rain = xp.tutorial.rain_grid().pr[:, ::3, ::3]
    gusts, warming = xp.tutorial.gusts_stations().gust, xp.tutorial.global_temperature()
    gappy = gusts.where(np.random.default_rng(0).random(gusts.shape) > 0.05)
    halves = ds.t2m.sel(time=slice("1995", "2006")), ds.t2m.sel(time=slice("2011", "2022"))
    members = xr.concat([half.assign_coords(time=halves[0].time) for half in halves], "member")
    share = (100 / (1 + np.exp(-(ds.t2m - 288) / 2)) + 3).clip(0, 100).rename("share")
    heat = {"region": REGION, "months": SUMMER}
    return {
        "grid": (ds, heat | {"train": slice(None, "2017")}, warming),
        "lazy grid": (ds.t2m.chunk(time=2000, lat=4), heat, None),
        "lower tail": (ds.t2m, {"region": REGION, "months": WINTER, "tail": "lower"}, "year"),
        "members": (members, heat, "year"),
        "rain": (rain, {"months": SUMMER}, "year"),
        "drought": (rain, {"months": SUMMER, "tail": "lower"}, None),
        "stations with gaps": (gappy, {"months": WINTER, "risk": "sum"}, None),
        "two bounds": (share.assign_attrs(units="%"), heat | {"bounds": (0, 100)}, "year"),
        "one series": (ds.t2m.evt.mean(REGION), {}, warming),
    }


def three_days(fields):
    return fields.rolling(time=3).mean().max("time")


def event_answers(data, options):
    model = data.evt.rexceed(**options)
    trees = {"n_trees": 5} if isinstance(data, xr.Dataset) else {}
    model = model.fit_occurrence(**trees).fit_intensity(**trees).fit_extent(**trees)
    yield from (repr(model), model.to_dataset(), model.predict())
    for one in (model, xp.load(model.to_dataset())):
        yield one.simulate(3, seed=1)
    yield model.simulate(3, seed=1, calibrate=False)
    yield from (model.return_level([10, 100]), model.hazard_map(20, n=500, seed=1))
    if trees:
        yield from (model.evaluate(), model.explain("occurrence"), model.explain("intensity"))
        yield model.fit_intensity().fit_extent(alpha=1.0).to_dataset()


def season_answers(data, options, covariate):
    model = data.evt.fit_seasons(covariate=covariate, **options)
    yield from (repr(model), model.to_dataset(), model.observed(), model.observed(three_days))
    for one in (model, xp.load(model.to_dataset())):
        yield one.simulate(3, seed=1)
    yield model.simulate(3, seed=1, chunks=2).compute()
    yield model.event_set(9, seed=1, chunks=4).compute()
    yield from (model.check(n=100), model.event_set(20, seed=1), model.weights)
    ask = {"n": 200, "seed": 1}
    yield from (model.return_level([5, 20], three_days, **ask), model.hazard_map(10, 2, **ask))
    yield model.return_period(model.observed().median(), **ask)
    if covariate is not None:
        yield from (model.trend, model.observed(climate=2000), model.observed(three_days, 2000))
        yield model.attribute(season=2003, against=1996, **ask)
    if not isinstance(data, xr.Dataset) and data[0].size < 15:  # small enough for the default n
        yield from (
            model.return_level(300, seed=1),
            model.return_period(model.observed().max(), seed=1),
        )
        yield model.return_level(10, seed=1, given=lambda fields: fields.sample % 3 == 0)
        if covariate is not None:
            yield model.attribute(period=[5, 20], against=[1996, 2000], seed=1)


def collect(answers):
    found = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xp.XrparetoWarning)
        try:
            found.extend(answers)
        except ValueError as error:  # a refusal must stay the same too
            found.append(f"refused: {error}")
    return found + sorted(str(w.message) for w in caught if w.category is xp.XrparetoWarning)


def write(path):
    found = {}
    for name, (data, options, covariate) in records().items():
        found[f"{name}, events"] = collect(event_answers(data, options))
        found[f"{name}, seasons"] = collect(season_answers(data, options, covariate))
    Path(path).write_bytes(pickle.dumps(found))


def is_same(ours, theirs):
    if isinstance(ours, str):
        return ours == theirs
    keys = [key for key in theirs.attrs if key not in ("evt_answer", "evt_sketch")]
    ours.attrs, theirs.attrs = ({key: x.attrs.get(key) for key in keys} for x in (ours, theirs))
    return ours.identical(theirs)


def compare(other):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("here", "there")]
        runs = [
            subprocess.Popen(
                [sys.executable, __file__, "--write", path],
                env=os.environ | {"PYTHONPATH": str(Path(checkout).resolve())},
            )
            for path, checkout in zip(paths, (Path(__file__).parents[2], other), strict=True)
        ]
        assert [run.wait() for run in runs] == [0, 0]
        here, there = (pickle.loads(path.read_bytes()) for path in paths)
    differences = 0
    for name, results in here.items():
        pairs = zip(results, there[name], strict=True)
        same = [is_same(a, b) for a, b in pairs]
        differences += same.count(False)
        refusals = [text[:70] for text in results if isinstance(text, str) and "refused" in text]
        print(f"{name:30}{sum(same):3} of {len(same):3} identical", *refusals)
    return differences


if __name__ == "__main__":
    sys.exit(write(sys.argv[2]) if sys.argv[1] == "--write" else compare(sys.argv[1]))

"""The skill of season models, as the manual reports it.

python tests/benchmarks/seasons.py FOLDER    # of the real records; without it they are skipped
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq
from scipy.special import gamma
from scipy.stats import genextreme, lmoment

import xrpareto as xp

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.helpers import example
from tests.seasons.answers.test_event_sets import plain_spells
from tests.seasons.worlds import as_fields, heat, rain, record, running, weather

CLIMATES = {
    "heat": (heat, "x"),
    "rain": (rain, "pr"),
    "heavy tail": (lambda z: np.exp(0.6 * z), "flow"),
    "wind": (lambda z: 3 + 4 * np.log1p(np.exp(1 + 1.5 * z)), "gust"),
}


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.round(2).to_string()}", flush=True)


def gev_level(maxima, period):
    """By L-moments, which suit short records."""
    first, second, skew = lmoment(maxima, [1, 2, 3])
    k = brentq(lambda k: 2 * (1 - 3**-k) / (1 - 2**-k) - 3 - skew, -0.999, 9.001)
    scale = second * k / (1 - 2**-k) / gamma(1 + k)
    return genextreme.isf(1 / period, k, first - scale * (1 - gamma(1 + k)) / k, scale)


def level_and_ends(result):
    return result[["level", "interval_low", "interval_high"]].to_dataarray().values.reshape(3, -1)


def known_climates(records=20):
    """100-season levels from 40 seasons at 25 sites, against 20,000 true seasons."""
    statistics = {
        "regional peak": lambda f: f.mean("site").max("time"),
        "regional 5 days": lambda f: running(f.mean("site"), 5).max("time"),
        "hazard map, 1 day": lambda f: f.max("time"),
        "hazard map, 5 days": lambda f: running(f, 5).max("time"),
    }
    tables = {key: {} for key in ("error over a GEV's", "times too often passed", "covered")}
    for label, (transform, name) in CLIMATES.items():
        samples = [transform(weather(40, seed, side=5)) for seed in range(records)]
        models = [record(values, name=name).evt.fit_seasons() for values in samples]
        many = as_fields(transform(weather(20_000, 999, side=5).astype("f4")))
        for key, of in statistics.items():
            true, rows = of(many).values.reshape(20_000, -1), []
            level = np.quantile(true, 0.99, axis=0)
            for values, model in zip(samples, models, strict=True):
                found = model.return_level(100, of, n=4000, seed=0)
                ours, low, high = level_and_ends(found)
                peer = [gev_level(x, 100) for x in of(as_fields(values)).values.reshape(40, -1).T]
                errors = (ours - level) ** 2, (peer - level) ** 2
                rows.append(
                    [*errors, 100 * (true > ours).mean(0), (low <= level) & (level <= high)]
                )
            ours, peer, passed, covered = np.mean(rows, axis=(0, 2))
            for table, value in zip(
                tables.values(), [(ours / peer) ** 0.5, passed, covered], strict=True
            ):
                table.setdefault(key, {})[label] = value
    for title, table in tables.items():
        show(title, table)


def attribution(records=40):
    """How often the intervals hold the truth, for a 10-season event in 60 seasons that change."""
    g = np.linspace(0, 1, 60) ** 2
    covariate, rows = xr.DataArray(g, {"year": np.arange(1901, 1961)}), {}
    changes = {
        "no change": (lambda z, g: heat(z), "x"),
        "warmer": (lambda z, g: heat(z * np.exp(0.05 * g)) + 1.2 * g, "x"),
        "wetter": (lambda z, g: rain(z) * np.exp(0.1 * g), "pr"),
    }

    def of(fields):
        return running(fields.mean("site"), 3).max("time")

    for label, (world, name) in changes.items():
        now, then = (of(as_fields(world(weather(40_000, 999), own))).values for own in (1, 0))
        value, before = np.quantile([now, then], 0.9, axis=1)
        true = {
            "return_period": 10,
            "probability_ratio": (now >= value).mean() / (then >= value).mean(),
            "intensity_change": value - before,
        }
        covered = []
        for seed in range(records):
            data = record(world(weather(60, seed), g[:, None, None]), name=name)
            model = data.evt.fit_seasons(covariate=covariate)
            found = model.attribute(value, of=of, against=1901, n=2000, seed=0)
            covered.append([found[f"{k}_low"] <= x <= found[f"{k}_high"] for k, x in true.items()])
        rows[label] = dict(zip(true, np.mean(covered, axis=0), strict=True))
    show("attribution: covered", rows)


def losses(records=30):
    """How often the intervals of examples/losses.py hold the truth, on synthetic gusts."""
    script, months = example("losses"), [10, 11, 12, 1, 2, 3]

    def winters(seed):
        gusts = xp.tutorial.gusts_stations(seed).gust.sel(time=slice("1981-10", "2020-03"))
        return gusts[gusts.time.dt.month.isin(months)]

    onset, totals = winters(0).quantile(0.98, "time").drop_vars("quantile"), []
    for seed in range(1000, 1300):
        gusts = winters(seed)
        gusts = gusts[gusts.time.dt.strftime("%m%d") != "0229"].values.reshape(39, 182, -1)
        total = np.zeros(39)
        for season, first, last in plain_spells((gusts >= onset.values).any(axis=2), gap=1):
            highest = gusts[season, first : last + 1].max(axis=0)
            total[season] += 1000 * script.damage(xr.DataArray(highest), onset.values).sum()
        totals.append(total)
    true = {("average", ""): np.mean(totals), ("total", 100): np.quantile(totals, 0.99)}

    def summary(model):
        return script.summary(script.event_losses(model, 1000, onset, 2000))

    rows = []
    for gusts in map(winters, range(records)):
        halves = script.random_halves(gusts.time, months, 10)
        refits = [summary(gusts.evt.fit_seasons(train=days)) for days in halves]
        table = script.with_intervals(summary(gusts.evt.fit_seasons()), refits)
        found = [(table.loc[key].values, x) for key, x in true.items()]
        rows.append([[loss / x, low <= x <= high] for (loss, low, high), x in found])
    means = np.mean(rows, axis=0)
    show(
        "losses",
        {
            str(key): {"over the truth": a, "covered": b}
            for key, (a, b) in zip(true, means, strict=True)
        },
    )


def real_records(folder):
    def read(name):
        return next(iter(xr.load_dataset(folder / f"{name}.nc").data_vars.values()))

    europe, summer = read("era5_europe_tmax"), (6, 7, 8)
    west = europe.sel(lat=slice(36, 58, 2), lon=slice(-10, 18, 2))
    balkans = europe.sel(lat=slice(36, 52, 2), lon=slice(10, 32, 2))
    iberia = read("era5_iberia_t2m")[:, ::5, ::5]
    return {
        "Western Europe": (west, {"region": xp.Box(lat=(46, 53), lon=(-2, 8)), "months": summer}),
        "Balkans": (balkans, {"region": xp.Box(lat=(41, 47), lon=(16, 26)), "months": summer}),
        "Iberia": (iberia, {"region": xp.Box(lat=(38, 42), lon=(-7, -2))}),
        "Ceará": (read("ceara_rain"), {"months": (2, 3, 4, 5)}),
        "Danube": (read("danube_discharge"), {}),
        "Netherlands": (read("netherlands_gusts"), {"months": (10, 11, 12, 1, 2, 3)}),
    }


def crps(sample, seen):
    return abs(sample[:, None] - seen).mean(0) - abs(sample[:, None] - sample).mean() / 2


def held_out_seasons(records):
    """Every fifth season is held out in turn. Days with gaps average the sites that they have."""
    ratios, passes = {}, {}
    for label, (data, options) in records.items():
        whole = data.evt.fit_seasons(**options)
        weights, space = whole.weights.fillna(0), whole.weights.dims
        statistics = {
            "peak": lambda f, w=weights, s=space: f.weighted(w).mean(s).max("time"),
            "5 days": lambda f, w=weights, s=space: (
                f.weighted(w).mean(s).rolling(time=5).mean().max("time")
            ),
            "mean": lambda f, w=weights, s=space: f.weighted(w).mean(s).mean("time"),
            "domain peak": lambda f, s=space: f.mean(s).max("time"),
        }
        days = data[data.time.dt.month.isin(options.get("months", range(13)))]
        year = days.time.dt.year + (days.time.dt.month >= 10) * (label == "Netherlands")
        by_year = days.groupby(year.rename("year"))
        years, scores = whole.observed().year.values, {key: [] for key in statistics}
        seen = {key: by_year.map(of).sel(year=years).values for key, of in statistics.items()}
        for fold in range(5):
            model = data.evt.fit_seasons(train=days.time[year % 5 != fold], **options)
            fields, held = model.simulate(400, seed=fold), years % 5 == fold
            for key, of in statistics.items():
                drawn, past, new = of(fields).values, seen[key][~held], seen[key][held]
                is_high = new > np.quantile(drawn, 0.9)
                scores[key].append([crps(drawn, new), crps(past, new), is_high])
        means = {key: np.hstack(rows).mean(axis=1) for key, rows in scores.items()}
        ratios[label] = {key: ours / theirs for key, (ours, theirs, _) in means.items()}
        passes[label] = {key: 10 * own[2] for key, own in means.items()}
    show("CRPS over that of resampled seasons", ratios)
    show(
        "the 1-in-10 level, times too often passed",
        passes | {"mean": pd.DataFrame(passes).mean(axis=1)},
    )


def event_sets(records):
    rows = {}
    for label in ("Danube", "Netherlands"):
        data, options = records[label]
        model = data.evt.fit_seasons(**options)
        events, risk = model.event_set(40_000, seed=0), model._state.record.risk_by_season
        risk = risk[np.isfinite(risk).mean(axis=1) > 0.95]
        season, first, last = np.transpose(plain_spells(risk >= events.level))
        count = np.bincount(season, minlength=len(risk))
        seen = {"seasons with one": count > 0, "a season": count, "days": last - first + 1}
        level = model.return_level(100, seed=1).level.item()
        simulated = (
            len(set(events.season.values)) / events.n,
            events.frequency.sum(),
            events.duration.mean(),
        )
        rows[f"{label}, set"] = dict(zip(seen, map(float, simulated), strict=True))
        rows[f"{label}, set"]["period of the 100-season level"] = events.n / int(
            (events.peak > level).sum()
        )
        rows[f"{label}, record"] = {key: x.mean() for key, x in seen.items()}
        rows[f"{label}, its error"] = {key: x.std() / len(x) ** 0.5 for key, x in seen.items()}
    show("event sets", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for folder in sys.argv[1:]:
        records = real_records(Path(folder))
        held_out_seasons(records)
        event_sets(records)
    known_climates()
    attribution()
    losses()

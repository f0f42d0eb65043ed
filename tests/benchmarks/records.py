"""Return levels against real weather, with and without the anchor, as the manual reports them.

python tests/benchmarks/records.py FOLDER    # of the real records
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from seasons import as_fields, gev_level, level_and_ends, real_records, record, running, show

SUMMER, WINTER = (6, 7, 8), (12, 1, 2)


def by_season(data, months):
    """Whole seasons (season, day, ...) without 29 February."""
    data = data.convert_calendar("noleap").transpose("time", ...)
    data = data[data.time.dt.month.isin(months)]
    first = np.flatnonzero(data.time.dt.strftime("%m%d") == f"{months[0]:02}01")
    length = int(np.median(np.diff(first)))
    return np.array([data.values[i : i + length] for i in first if i + length <= len(data)], float)


def against_truth(records, like, months, tail, period):
    """Each of some records (record, season, day) is fitted, and judged against all of them."""
    sign = 1 if tail == "upper" else -1

    def of(fields):
        series = sign * fields.mean([dim for dim in fields.dims if dim not in ("sample", "time")])
        peaks = [running(series, days).max("time") for days in (1, 3, 10)]
        return sign * xr.concat([*peaks, series.mean("time")], "kind")

    def oriented(seasons):
        return sign * of(as_fields(seasons[..., None])).values.T

    every, rows = oriented(np.concatenate(records)), {}
    true = np.quantile(every, 1 - 1 / period, axis=0)
    for anchor in (True, False):
        scores = []
        for seasons in records[:12]:
            data = record(seasons[..., None], months, name=like.name, **like.attrs)
            model = data.evt.fit_seasons(months=months, tail=tail)
            found = model.return_level(period, of, n=2000, seed=0, anchor=anchor)
            level, *ends = sign * level_and_ends(found)
            peer = [gev_level(column, period) for column in oriented(seasons).T]
            covers = (np.min(ends, axis=0) <= true) & (true <= np.max(ends, axis=0))
            passed = period * (every > level).mean(axis=0)
            scores.append([(level - true) ** 2, (peer - true) ** 2, passed, covers])
        ours, theirs, *rest = np.mean(scores, axis=0)
        rows[anchor] = np.array([np.sqrt(ours / theirs), *rest])
    return rows


def truths(folder):
    seas5, prague = (xr.load_dataset(folder / f"{name}.nc") for name in ("seas5_morsa", "prague"))
    found, rng = {"SEAS5": [], "Prague": []}, np.random.default_rng(0)
    for name in ("tas", "tdps", "sfcWind", "pr"):
        for months in (SUMMER, WINTER):
            tail = "lower" if name.startswith("t") and months == WINTER else "upper"
            members = by_season(seas5[name], months).transpose(2, 0, 1)
            found["SEAS5"].append(against_truth(members, seas5[name], months, tail, 50))
    for name, months, tail in [
        ("tasmax", SUMMER, "upper"),
        ("tasmin", WINTER, "lower"),
        ("pr", SUMMER, "upper"),
        ("pr", WINTER, "upper"),
    ]:
        seasons = by_season(prague[name].sel(time=slice(None, "1986")), months)
        seasons = rng.permutation(seasons[np.isfinite(seasons).all(axis=1)])
        dealt = seasons[: len(seasons) // 30 * 30].reshape(-1, 30, seasons.shape[1])
        found["Prague"].append(against_truth(dealt, prague[name], months, tail, 30))
    rows = {}
    for label, cases in found.items():
        for anchor in (True, False):
            error, passed, covers = np.hstack([case[anchor] for case in cases])
            rows[f"{label}, anchor={anchor}"] = {
                "error over a GEV's": error.mean(),
                "worst": error.max(),
                "passed": passed.mean(),
                "most": passed.max(),
                "covered": covers.mean(),
                "least": covers.min(),
            }
    show("real truths", rows)


def gauges(folder, period=20):
    """Every third season is held out in turn from each site's level of its highest day."""
    rows = {}
    for label, (data, options) in real_records(folder).items():
        data = data.isel(time=data.time.dt.month.isin(options.get("months", range(13))))
        model = data.evt.fit_seasons(**options)
        peaks = model.observed(lambda fields: fields.max("time"))
        first = options.get("months", [1])[0]
        year = data.time.dt.year + (data.time.dt.month >= first) * (first > 6)
        totals = np.zeros((3, 3))
        for fold in range(3):
            model = data.evt.fit_seasons(train=data.time[year % 3 != fold], **options)
            maps = [model.hazard_map(period, n=600, seed=0, anchor=a).level for a in (True, False)]
            ours = np.array([level.values.ravel() for level in maps]).T
            is_new = peaks.year.values % 3 == fold
            for values, levels in zip(peaks.values.reshape(len(peaks), -1).T, ours, strict=True):
                past, new = (values[rows & np.isfinite(values)] for rows in (~is_new, is_new))
                if len(past) >= 10 and np.isfinite(levels).all():
                    excess = (new[:, None] - [*levels, gev_level(past, period)]) / past.std()
                    loss = excess * ((excess > 0) - 1 / period)
                    totals += [loss.sum(axis=0), (excess > 0).sum(axis=0), [len(new) / period] * 3]
        loss, passed, expected = totals
        names = "loss over a GEV's", "passed", "passed, unanchored", "passed, GEV"
        rows[label] = dict(zip(names, [loss[0] / loss[2], *passed / expected], strict=True))
    show("held-out sites", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    truths(Path(sys.argv[1]))
    gauges(Path(sys.argv[1]))

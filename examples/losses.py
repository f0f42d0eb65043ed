"""From daily gusts to losses: an event set, a damage function, and the curves of a year's loss.

Without arguments this runs on synthetic gusts. With your own daily files:

    python examples/losses.py gusts.nc --months 10 11 12 1 2 3 --exposure values.nc

The exposure is the insured value at each site. By default each has 1,000. The damage function is
an illustration, and is not calibrated: replace `damage` with your own.
"""

import argparse
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import t as student

import xrpareto as xp

PERIODS = [2, 5, 10, 20, 50, 100, 200]


def parse(arguments):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", help="NetCDF files of daily peak gusts")
    parser.add_argument("--var", help="the variable, if the files have several")
    parser.add_argument("--months", nargs="+", type=int, default=[10, 11, 12, 1, 2, 3])
    parser.add_argument("--exposure", help="a NetCDF file with one value for each site")
    parser.add_argument("--n", type=int, default=10_000, help="the number of simulated seasons")
    parser.add_argument("--refits", type=int, default=20, help="behind the intervals")
    parser.add_argument("--output", type=Path, default=Path("output"))
    return parser.parse_args(arguments)


def damage(gust, onset):
    """The share of the value that is lost: the cube of the gust's relative excess, scaled."""
    return (0.05 * (gust / onset - 1).clip(min=0) ** 3).clip(max=1)


def event_losses(model, exposure, onset, n):
    """An event set, with each event's loss. An event starts where any site takes damage."""
    events = model.event_set(n, site_level=onset, gap=1, seed=0)
    loss = (exposure * damage(events.intensity, onset)).sum(model.weights.dims)
    return events.assign(loss=loss.drop_attrs(deep=False))


def summary(events):
    """The average annual loss, and the levels of a year's largest loss and of its total."""
    by_season = events.loss.to_series().groupby(events.season.values).agg(["max", "sum"])
    by_season = by_season.reindex(range(events.attrs["n"]), fill_value=0)  # the calm seasons
    levels = by_season.quantile(1 - 1 / np.array(PERIODS)).set_axis(PERIODS)
    average = pd.Series({"": float((events.loss * events.frequency).sum())})
    return pd.concat({"average": average, "largest": levels["max"], "total": levels["sum"]})


def with_intervals(estimate, replicates):
    """Fits to random halves of the seasons scatter as much as fits to new whole records would.

    Losses are skewed like a cube, so the interval is made on their cube root.
    """
    spread = np.cbrt(pd.concat(replicates, axis=1)).std(axis=1)
    half = student.ppf(0.95, len(replicates) - 1) * spread
    low, high = (np.cbrt(estimate) - half).clip(0) ** 3, (np.cbrt(estimate) + half) ** 3
    return pd.DataFrame({"loss": estimate, "90% from": low, "90% to": high})


def random_halves(time, months, count):
    """The days of half of the seasons, several times over. ``months`` are in a season's order."""
    season = (time.dt.year + (time.dt.month >= months[0])).values
    known, rng = np.unique(season[np.isin(time.dt.month, months)]), np.random.default_rng(0)
    for _ in range(count):
        yield time[np.isin(season, rng.choice(known, (len(known) + 1) // 2, replace=False))]


def occurrence_table(events):
    """Oasis's occurrence file: each event's period, from 1, and its date."""
    period, time = events.season.values + 1, events.time.dt
    date = pd.DatetimeIndex([pd.Timestamp.fromordinal(day) for day in events.date.values])
    return pd.DataFrame(
        {
            "event_id": events.event_id.values,
            "period_no": period,
            "occ_year": period,
            "occ_month": time.month.values,
            "occ_day": date.day,  # this exists in the real calendar, which a model's day may not
        }
    )


def draw(table, path):
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    for name, text in (("largest", "a year's largest loss"), ("total", "a year's total loss")):
        curve = table.loc[name]
        ax.plot(PERIODS, curve["loss"], "o-", label=text)
        ax.fill_between(PERIODS, curve["90% from"], curve["90% to"], alpha=0.2)
    ax.axhline(table.loc["average", "loss"].item(), color="k", ls=":", label="average annual loss")
    ax.set(xscale="log", xlabel="return period [years]", ylabel="loss [units of the exposure]")
    ax.set_xticks(PERIODS, map(str, PERIODS))
    ax.legend(title="with 90% intervals", loc="upper left")
    figure.savefig(path, dpi=120)


def main(arguments=None):
    options = parse(arguments)
    if options.files:
        data = xr.open_mfdataset(options.files)
        names = [name for name, array in data.items() if "time" in array.dims and array.ndim > 1]
        if not options.var and len(names) != 1:
            raise ValueError(f"Choose the gusts with --var. Along 'time', the files have {names}.")
        gusts = data[options.var or names[0]]
    else:
        print("Using synthetic gusts.")
        gusts = xp.tutorial.gusts_stations().gust
    gusts = gusts.sel(time=gusts.time.dt.month.isin(options.months)).load()
    model = gusts.evt.fit_seasons()
    print(model)

    exposure = xr.load_dataarray(options.exposure) if options.exposure else 1000
    xr.align(model.weights, xr.DataArray(exposure), join="exact")  # refuses other sites
    onset = gusts.quantile(0.98, "time").drop_vars("quantile")  # buildings suit their local winds
    events = event_losses(model, exposure, onset, options.n)
    with warnings.catch_warnings(action="ignore", category=xp.XrparetoWarning):  # halves are short
        refits = [
            summary(
                event_losses(gusts.evt.fit_seasons(train=days), exposure, onset, options.n // 2)
            )
            for days in random_halves(gusts.time, options.months, options.refits)
        ]
    table = with_intervals(summary(events), refits)
    print(f"\n{events.sizes['event_id']:,} events in {options.n:,} seasons. Losses, by period:")
    print(table.to_string(float_format="{:.3g}".format))

    options.output.mkdir(parents=True, exist_ok=True)
    events.to_netcdf(options.output / "events.nc")
    occurrence_table(events).to_csv(options.output / "occurrence.csv", index=False)
    draw(table, options.output / "losses.png")
    print(f"\nWrote events.nc, occurrence.csv and losses.png to {options.output}")
    return table


if __name__ == "__main__":
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")

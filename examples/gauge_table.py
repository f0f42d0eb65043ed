"""Return levels for the gauges of a CSV file.

Without a file this runs on a synthetic table. With your own, which may be long or wide:

    python examples/gauge_table.py peaks.csv --time year --site station --units "m3 s-1"

The table may hold annual peaks, or a record with any step of time.
"""

import argparse
import sys

import pandas as pd

import xrpareto as xp


def parse(arguments):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?", help="a CSV file with one row of headings")
    parser.add_argument("--time", help="the column of dates or years")
    parser.add_argument("--site", help="the column of the gauges' names, if the table is long")
    parser.add_argument("--var", help="the column of the values, if there are several")
    parser.add_argument("--units", help="those of the values, such as mm")
    parser.add_argument("--periods", type=float, nargs="+", default=[10, 100], help="in years")
    parser.add_argument("--sep", default=",", help="what separates the columns")
    parser.add_argument("--decimal", default=".", help="the decimal mark")
    parser.add_argument("--encoding", default="utf-8", help="such as cp1252")
    parser.add_argument("--skiprows", type=int, default=0, help="lines above the headings")
    return parser.parse_args(arguments)


def synthetic_record():
    rain = xp.tutorial.hourly_rain().pr.resample(time="YS").max()
    return xp.from_dataframe(rain.to_dataframe().reset_index(), "time", "station", "mm")


def read_record(options):
    table = pd.read_csv(
        options.file,
        sep=options.sep,
        decimal=options.decimal,
        encoding=options.encoding,
        skiprows=options.skiprows,
        index_col=False,  # a separator at the end of each row would shift the columns
        dtype={options.site: str},  # a gauge's number keeps its leading zeros
    )
    units = {options.var: options.units} if options.var and options.units else options.units
    return xp.from_dataframe(table, time=options.time, site=options.site, units=units)


def main(arguments=None):
    options = parse(arguments)
    try:
        record = read_record(options) if options.file else synthetic_record()
        model = record.evt.fit_maxima(var=options.var)
        levels = model.return_level(options.periods)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    print(model)
    columns = ["level", "interval_low", "interval_high"]
    print(levels.to_dataframe()[columns].to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()

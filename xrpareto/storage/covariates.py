"""The saved form of a covariate."""

from dataclasses import asdict

import numpy as np

from ..inputs.covariates import Covariate
from ..inputs.meaning import Meaning
from .archive import Reader, Record, Writer


def write_covariate(out: Writer, number: int, covariate: Covariate) -> Record:
    """Store its values in the record's seasons, and in all of its years."""
    name, years = f"covariate{number or ''}", covariate.years
    table = None if years is None else np.array([years, covariate.by_year])
    return {
        "meaning": asdict(covariate.meaning),
        "by_season": out.array(f"{name}_by_season", covariate.by_season),
        "by_year": None if table is None else out.array(f"{name}_by_year", table),
    }


def read_covariate(source: Reader, record: Record, seasons: int) -> Covariate:
    """The inverse of `write_covariate`."""
    meaning, in_record = Meaning(**record["meaning"]), source.array(record["by_season"], seasons)
    if not record["by_year"]:
        return Covariate(meaning, in_record, None, None)
    years, by_year = source.array(record["by_year"], 2, None)
    return Covariate(meaning, in_record, years.astype(int), by_year)

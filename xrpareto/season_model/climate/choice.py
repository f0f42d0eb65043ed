"""The climate that a question is about, as the user names it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...inputs.types import ClimateChoice
from ...inputs.units import Attrs, Meaning
from ...runtime.messages import warn
from ..record.covariate import Covariate, read_year
from ..record.record import Record
from .climate import Scenario

_FAR = 0.5  # beyond the fitted values, as a share of their range


@dataclass(frozen=True)
class NamedClimate:
    """With the covariates' values in it."""

    scenario: Scenario
    name: str
    covariates: tuple[Meaning, ...] = ()

    def attrs(self, key: str = "climate") -> Attrs:
        """What a result says of it."""
        values = self.scenario.change.tolist()
        covariate: Attrs = {f"{key}_covariate": values[0] if len(values) == 1 else values}
        covariate["covariates"] = ", ".join(meaning.name for meaning in self.covariates)
        covariate["covariate_units"] = ", ".join(m.units or "unknown" for m in self.covariates)
        return {key: self.name} | (covariate if values else {})


def read_climate(
    choice: ClimateChoice,
    what: str,
    covariates: Sequence[Covariate],
    records: Sequence[Record],
    usual: NamedClimate | None = None,
) -> NamedClimate:
    """A year, or the covariates' values by name. By default the record's last season.

    A covariate that is not named keeps its value in the ``usual`` climate, if one is given.
    """
    if not covariates:
        if choice is not None:
            raise ValueError(
                f"{what}={choice!r} needs a model of a changing climate, and this one is steady. "
                "Fit it with covariate='year', or with a series such as the global mean "
                "temperature."
            )
        return NamedClimate(Scenario(np.zeros(0)), "steady")
    names, last = [c.name for c in covariates], int(records[0].table.years.max())
    if isinstance(choice, Mapping):
        given = {names[0] if key == "covariate" else key: value for key, value in choice.items()}
        if not given or len(given) < len(choice) or not set(given) <= set(names):
            forms = "{'covariate': value}" if len(names) == 1 else f"values by the names {names}"
            raise ValueError(f"{what} must be a year, or {forms}: {choice!r}.")
        values = [
            c.meaning.level(given[c.name], what)
            if c.name in given
            else usual.scenario.change[k]
            if usual
            else c.in_year(last, what)
            for k, c in enumerate(covariates)
        ]
        label = ", ".join(f"{n} = {v:g}" for n, v in zip(names, values, strict=True) if n in given)
    else:
        year = last if choice is None else read_year(choice, what, ", or {'covariate': value}")
        values, label = [covariate.in_year(year, what) for covariate in covariates], str(year)
    for covariate, value in zip(covariates, values, strict=True):
        _warn_if_far(covariate, value, label, records)
    return NamedClimate(Scenario(np.array(values)), label, tuple(c.meaning for c in covariates))


def _warn_if_far(covariate: Covariate, value: float, label: str, records: Sequence[Record]) -> None:
    for fitted in map(covariate.fitted, records):
        low, high = fitted.min(), fitted.max()
        if max(low - value, value - high) > _FAR * (high - low):
            warn(
                f"In the climate of {label}, {covariate.name!r} is {value:.4g}, far outside the "
                f"{low:.4g} to {high:.4g} that was fitted. The trend is a straight line, "
                "extrapolated that far."
            )
            return

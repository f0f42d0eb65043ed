"""Answers about several variables or statistics together: their links, and their joint rarity."""

from functools import partial
from itertools import chain

import numpy as np
import xarray as xr
from numpy import ndarray
from scipy.special import ndtri

from ...inputs.meaning import about
from ...numerics.ranks import midranks
from ...results.confidence import Confidence
from ...runtime.messages import warn
from ..climate.climate import Scenario
from ..simulator import SeasonSimulator
from ..state import SeasonState
from ..statistics.sampling import in_blocks, simulate_statistic
from ..weather.links import LINK_SCALES, links_of
from .checking import check
from .curves import variate
from .question import Question

# For a right model to be flagged for one scale of its links. It is that of the other checks.
_UNLIKELY = 0.005
# A difference of two correlations that is too small to matter. It is a choice.
_SLIGHT = 0.05
_GRID = 60
# Simulated ones, which show how much a record's links vary to within 7%.
_RECORDS = 100


def check_all(state: SeasonState, n: int, seed: int, confidence: Confidence) -> xr.Dataset:
    """The usual check of each variable, along ``statistic``, and that of each pair's links."""
    each = []
    for number, name in enumerate(state.names):
        found = check(state.of_variable(number), None, n, seed, confidence)
        labels = {
            key: ("statistic", [f"{name}: {text}" for text in found[key].values])
            for key in ("statistic", "description")
        }
        each.append(
            found.reset_coords(
                [c for c in found.coords if "year" in found[c].dims and c != "year"], drop=True
            ).assign_coords(labels)
        )
    result = xr.concat(
        each,
        "statistic",
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
        fill_value={"is_outside": False},
    )
    return result.assign(_check_links(state, n, seed)) if len(each) > 1 else result


def _check_links(state: SeasonState, n: int, seed: int) -> dict[str, xr.DataArray]:
    is_held_out, season = state.record.is_held_out, state.table.season
    risks = state.risks(state.mean_climate)[is_held_out if is_held_out.sum() > 2 else ~is_held_out]
    work = partial(_risks, seed=seed, scenario=state.mean_climate)
    parts = in_blocks(state.simulator, range(n), work, is_labelled=True)
    drawn = np.concatenate([part for _, part in parts])
    rng, (first, second) = np.random.default_rng(seed), np.triu_indices(risks.shape[2], 1)
    like = (
        np.where(np.isnan(risks), np.nan, drawn[rng.integers(n, size=len(risks))])
        for _ in range(_RECORDS)
    )
    seen, simulated, *others = (
        links_of(x, season)[:, first, second].T for x in chain([risks, drawn], like)
    )
    # On Fisher's scale a correlation is nearly normal. Held-out seasons also meet the fit's error.
    z_seen, z_simulated, *z_others = np.arctanh(np.clip([seen, simulated, *others], -0.999, 0.999))
    error = np.std(z_others, axis=0) * np.sqrt(
        1 + is_held_out.any() * len(risks) / state.effective_seasons
    )
    is_suspect = abs(z_seen - z_simulated) > -ndtri(_UNLIKELY / 2 / len(first)) * error
    is_suspect &= abs(seen - simulated) > _SLIGHT
    pairs = [f"{state.names[i]}, {state.names[j]}" for i, j in zip(first, second, strict=True)]
    for pair, scale in np.argwhere(is_suspect):
        warn(
            f"The link of {pairs[pair]} by {LINK_SCALES[scale]} is {seen[pair, scale]:+.2f} in the "
            f"record and {simulated[pair, scale]:+.2f} in simulated seasons. See link_is_suspect. "
            "Anchored answers make up for much of that, but simulate and event_set do not."
        )
    coords = {"pair": pairs, "scale": list(LINK_SCALES)}
    found = {
        "link_observed": (seen, "correlation of the two risks' normal scores in the record"),
        "link_simulated": (simulated, "the same in simulated seasons"),
        "link_is_suspect": (is_suspect, "they differ by more than chance"),
    }
    return {
        k: xr.DataArray(v, coords, list(coords), attrs=about(text))
        for k, (v, text) in found.items()
    }


def _risks(simulator: SeasonSimulator, numbers: ndarray, seed: int, scenario: Scenario) -> ndarray:
    seasons, pairs = (
        simulator.seasons(numbers, seed, scenario),
        zip(simulator.variables, simulator.columns, strict=True),
    )
    return np.stack(
        [variable.risk_of(seasons[..., columns]) for variable, columns in pairs], axis=-1
    )


def joint_periods(first: Question, second: Question) -> xr.DataArray:
    """The period of the seasons in which two statistics both reach their levels, on a grid.

    Each statistic's own levels are anchored. How they go together comes from the simulation.
    """
    ranks, coords = [], {}
    for name, question in (("first", first), ("second", second)):
        statistic, scenario = question.statistic, Scenario.of(question.climate)
        if len(statistic.cells) > 1:
            raise ValueError(
                f"The {name} statistic must give one value a season. Reduce it further."
            )
        curve = question.curves([[scenario]])[0].fitted
        values = simulate_statistic(
            question.state.simulator, statistic, [scenario], range(curve.n), question.draws.seed
        )[0, :, 0]
        anchored = curve.level(variate(1 - midranks(values) / (curve.n + 1))[:, None])[:, 0]
        levels = np.linspace(np.quantile(anchored, 0.005), anchored.max(), _GRID)
        ranks.append(anchored[:, None] >= levels)
        coords[name] = (name, statistic.tail.orient(levels), statistic.meaning.attrs())
    count = ranks[0].T.astype(float) @ ranks[1]
    attrs = about("joint return period, in seasons") | first.climate.attrs()
    return xr.DataArray(curve.n / np.maximum(count, 0.5), coords, list(coords), "period", attrs)

"""What several variables must have to be fitted together, and the order that they may keep."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pandas as pd
from numpy import ndarray

from ...inputs.space.grid import Sites
from ...numerics.ranks import midranks, standardized
from ...runtime.messages import plural, warn
from ..record.record import FEWEST_SEASONS, Record
from ..simulator import Order, SeasonSimulator
from ..state import SeasonState

_SAME = 0.9999  # the rank correlation of a copy
_JUDGED_VALUES = 2**22
_ALWAYS = 0.002  # the share of a record's values that may break an order, as errors do
# The share of simulated values beyond which swapping would distort them. It is a choice.
_MOST_SWAPPED = 0.1


def place_numbers(all_sites: Sequence[Sites]) -> list[ndarray]:
    """A number for each site of each variable, which is the same at the same place."""
    points = np.vstack([np.column_stack([s.lat, s.lon % 360]).round(4) for s in all_sites])
    numbers = pd.factorize(points[:, 0] + 1j * points[:, 1])[0]
    return np.split(numbers, np.cumsum([len(sites) for sites in all_sites])[:-1])


def check_together(records: Sequence[Record]) -> None:
    """Refuse variables that hardly overlap in time, and copies."""
    for first, second in combinations(records, 2):
        assert first.field is not None
        assert second.field is not None
        names = f"{first.field.name!r} and {second.field.name!r}"
        rows = np.flatnonzero(first.is_train & np.isfinite(first.risk + second.risk))
        if (seasons := round(len(rows) / len(first.table.season) + 0.1)) < FEWEST_SEASONS:
            raise ValueError(
                f"{names} overlap in only {plural(seasons, 'training season')}, and learning how "
                f"they go together needs {FEWEST_SEASONS}. Use longer records, or fit them apart."
            )
        pairs = [np.array([first.risk[rows], second.risk[rows]])]
        if first.field.grid.shape == second.field.grid.shape:
            day = rows[np.argsort(first.risk[rows])[-3:]]
            pairs.append(
                np.array([r.field.compute_rows(day).ravel() for r in (first, second) if r.field])
            )
        for pair in pairs:
            both = pair[:, np.isfinite(pair).all(axis=0)].astype(np.float32)
            if both.size > 50 and abs(standardized(midranks(both)).prod(axis=0).mean()) > _SAME:
                raise ValueError(
                    f"{names} are copies of each other, perhaps in other units. Fit one of them, "
                    "and work out the other in the statistic."
                )


def with_orders(state: SeasonState) -> SeasonState:
    """Where the record always keeps an order, simulated days keep it too, or a warning says not."""
    simulator, orders = state.simulator, []
    if not (candidates := list(_possible_orders(simulator))):
        return state
    count = max(_JUDGED_VALUES // (simulator.cells * len(simulator.days)), 2)
    both = np.flatnonzero(np.all([record.has_data for record in state.records], axis=0))
    recorded = state.fields(both[:: 1 + len(both) // count])
    simulated = simulator.seasons(np.arange(min(count, 100)), 0, state.mean_climate)
    for lower, upper, order in candidates:
        known = np.isfinite(recorded[..., order.lower] + recorded[..., order.upper]).sum()
        if not known or order.is_broken(recorded).sum() > _ALWAYS * known:
            continue
        if (share := order.is_broken(simulated).mean()) <= _MOST_SWAPPED:
            orders.append(order)
        else:
            warn(
                f"In the record {lower!r} does not pass {upper!r}, but it will on {share:.0%} of "
                "simulated days. To keep that order, fit one of them with their difference."
            )
    return replace(state, simulator=replace(simulator, orders=tuple(orders)))


def _possible_orders(simulator: SeasonSimulator) -> Iterator[tuple[str, str, Order]]:
    """For each pair of variables of one kind that share sites, both ways round."""
    variables, starts = simulator.variables, [columns.start for columns in simulator.columns]
    places = place_numbers([variable.sites for variable in variables])
    for i, j in permutations(range(len(variables)), 2):
        _, lower, upper = np.intersect1d(places[i], places[j], return_indices=True)
        low, high = variables[i].meaning, variables[j].meaning
        try:
            units = (1.0, 0.0) if low.units == high.units else high.conversion_from(low.units, "")
        except ValueError:
            continue
        if len(lower):
            yield low.name, high.name, Order(starts[i] + lower, starts[j] + upper, *units)

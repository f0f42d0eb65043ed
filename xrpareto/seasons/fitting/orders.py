"""Pairs of variables that simulated days keep in order, as a minimum stays under its maximum."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from ...inputs.types import Orders
from ...runtime.messages import warn
from ..simulator import Order, SeasonSimulator
from ..state import SeasonState
from .several_variables import place_numbers

_JUDGED_VALUES = 2**22
# The share of a record's values that may break an order without a warning. Merged station files
# and model output break it on a few days in a thousand.
_ERRORS = 0.02
# The share of simulated values beyond which swapping would distort them. It is a choice.
_MOST_SWAPPED = 0.1


def read_orders(order: Orders, names: Sequence[str]) -> list[tuple[str, str]] | None:
    """The pairs that the user gave, or None for ``"auto"``."""
    if isinstance(order, str) and order == "auto":
        return None
    pairs = [] if order is None else list(order)
    pairs = [pairs] if pairs and all(isinstance(name, str) for name in pairs) else pairs  # type: ignore[list-item]
    for pair in pairs:
        if len(pair) != 2 or pair[0] == pair[1] or not set(pair) <= set(names):
            raise ValueError(
                "order must be 'auto', None, or pairs (lower, upper) of the variables "
                f"{list(names)}, not {order!r}."
            )
    return list(dict.fromkeys((lower, upper) for lower, upper in pairs))


def with_orders(state: SeasonState, given: list[tuple[str, str]] | None) -> SeasonState:
    """The state with the given orders, or with those of physics that its record keeps."""
    simulator = state.simulator
    pairs = given
    if pairs is None:
        meanings = permutations([variable.meaning for variable in state.variables], 2)
        pairs = [(lower.name, upper.name) for lower, upper in meanings if lower.never_passes(upper)]
    found = {
        pair: _order(
            simulator, state.number_of(pair[0]), state.number_of(pair[1]), given is not None
        )
        for pair in pairs
    }
    if not any(found.values()):
        return state
    count = max(_JUDGED_VALUES // (simulator.cells * len(simulator.days)), 2)
    both = np.flatnonzero(np.all([record.has_data for record in state.records], axis=0))
    recorded = state.fields(both[:: 1 + len(both) // count])
    simulated = simulator.seasons(np.arange(min(count, 100)), 0, state.mean_climate)
    orders = []
    for (lower, upper), order in found.items():
        if order is not None:
            known = np.isfinite(recorded[..., order.lower] + recorded[..., order.upper]).sum()
            in_record = order.is_broken(recorded).sum() / max(known, 1)
            if _is_kept(order, lower, upper, in_record, order.is_broken(simulated).mean()):
                orders.append(order)
    return replace(state, simulator=replace(simulator, orders=tuple(orders)))


def _order(simulator: SeasonSimulator, lower: int, upper: int, is_given: bool) -> Order | None:
    """That of two variables at the sites that they share, if their values can be compared."""
    low, high = simulator.variables[lower], simulator.variables[upper]
    of_low, of_high = place_numbers([low.sites, high.sites])
    _, first, second = np.intersect1d(of_low, of_high, return_indices=True)
    try:
        if not len(first):
            raise ValueError(f"order names {low.name!r} and {high.name!r}, which share no site.")
        units = (1.0, 0.0)
        if low.meaning.units != high.meaning.units:
            units = high.meaning.daily_conversion_from(
                low.meaning.units, f"For order, {low.name!r}"
            )
    except ValueError:
        if is_given:
            raise
        return None
    starts = simulator.columns[lower].start, simulator.columns[upper].start
    return Order(starts[0] + first, starts[1] + second, *units, is_given)


def _is_kept(order: Order, lower: str, upper: str, in_record: float, in_simulation: float) -> bool:
    """Judge an order by the shares of values that break it. One that the user gave is kept."""
    broken = f"In the record {lower!r} passes {upper!r} on {in_record:.0%} of the days"
    if order.is_given and in_record > 0.5:
        raise ValueError(f"{broken}. order takes each pair as (lower, upper).")
    outcome = "keep their order all the same" if order.is_given else "do not keep their order"
    if in_record > _ERRORS:
        warn(f"{broken}. Simulated days {outcome}. Check the data, or choose with order=.")
    elif in_simulation > _MOST_SWAPPED:
        warn(
            f"In the record {lower!r} does not pass {upper!r}, but by itself it would on "
            f"{in_simulation:.0%} of simulated days, and swapping so many distorts both. They "
            f"{outcome}. It is better to fit one of them with their difference."
        )
    return order.is_given or (in_record <= _ERRORS and in_simulation <= _MOST_SWAPPED)

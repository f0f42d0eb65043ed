"""Compute the climatology inside lazy anomalies once, for all later passes over them.

Dask keeps nothing between computations, so each pass would read the whole record again for it.
"""

import dask.array
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.typing import Key

from ..runtime import parallel
from .types import Array

CLIMATOLOGY = "evt_climatology"  # starts the name of each layer of a graph that holds one


def has_climatology(data: Array) -> bool:
    """Whether computing an array would compute a climatology."""
    return isinstance(data, dask.array.Array) and any(_climatologies(data).values())


def with_computed_climatology(data: dask.array.Array) -> dask.array.Array:
    """The same lazy array, whose graph holds its climatologies as values and not as tasks."""
    parallel.warm_up()
    layers, dependencies = dict(data.dask.layers), dict(data.dask.dependencies)
    for name, keys in _climatologies(data).items():
        values = parallel.compute(*(Delayed(key, data.dask, layer=name) for key in keys))
        layers[name] = MaterializedLayer(dict(zip(keys, values, strict=True)))
        dependencies[name] = set()
    graph = HighLevelGraph(layers, dependencies).cull_layers([data.name])
    return dask.array.Array(graph, data.name, data.chunks, meta=data._meta)


def _climatologies(data: dask.array.Array) -> dict[str, list[Key]]:
    """The layers that hold one, each with those of its blocks that the array needs."""
    if not (names := [name for name in data.dask.layers if str(name).startswith(CLIMATOLOGY)]):
        return {}
    needed = data.dask.cull(set(flatten(data.__dask_keys__()))).get_all_external_keys()
    return {name: list(needed & data.dask.layers[name].get_output_keys()) for name in names}

"""The sites on the plane that variograms live on."""

from dataclasses import dataclass

from numpy import ndarray

from ...inputs.space import sphere
from ...inputs.types import Projection
from ...numerics import vecchia
from ...numerics.caching import cached_property
from ...runtime import checks
from ..events.events import Events

_SAME_PLACE = 1e-4  # 10 m


@dataclass(frozen=True, eq=False)
class Plane:
    """The sites on a projection, in units of 100 km."""

    wkt: str
    xy: ndarray
    neighbors: int | None

    @classmethod
    def of(cls, events: Events, crs: Projection, neighbors: int | None) -> "Plane":
        """Project the sites, and refuse those that no variogram can join."""
        sites, name = events.sites, events.meaning.name
        if len(sites) < 2:
            raise ValueError(
                f"{name!r} has one site, and an extent needs more. Use a wider domain."
            )
        checks.neighbors(neighbors, len(sites))
        wkt = sphere.choose_plane(sites.lat, sites.lon, crs, name)
        # Regular grids are full of equal distances. Rounding to 10 cm keeps them equal, so that
        # the ordering does not hang on the last digits of the projection.
        xy = sphere.project(sites.lat, sites.lon, wkt).round(6)
        if pair := vecchia.coincident_pair(xy, _SAME_PLACE):
            raise ValueError(
                f"{name!r} has two sites at the same place, {sites.place(pair[0])}, and the model "
                "needs them apart. Drop or average the duplicates; look for a station listed "
                "twice, a repeated longitude, or a row at the pole."
            )
        return cls(wkt, xy, None if neighbors is None else int(neighbors))

    @cached_property
    def graph(self) -> vecchia.Graph:
        """The ordering and the neighbours."""
        return vecchia.build_graph(self.xy, self.neighbors)

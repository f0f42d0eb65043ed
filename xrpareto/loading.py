"""Open a saved model of any kind."""

from os import PathLike

import xarray as xr

from .events.model import EventModel
from .events.saved.state import read_event_model
from .inputs.field import Field
from .maxima.model import MaximaModel
from .maxima.saved import read_maxima
from .numerics.interrupts import interruptible
from .seasons.model import SeasonModel
from .seasons.saved.state import read_seasons
from .storage import dataset, files
from .storage.archive import Reader, Record


@interruptible
def load(path: str | PathLike[str] | xr.Dataset) -> EventModel | SeasonModel | MaximaModel:
    """Open a saved model. This runs no code named by the file, other than installed plugins.

    Parameters
    ----------
    path : str, path or xarray.Dataset
        A file from a model's ``save``, which is read into memory and closed. To keep large
        predictors lazy, pass ``xr.open_dataset(path, chunks={})``.

    Returns
    -------
    EventModel, SeasonModel or MaximaModel
        Whichever was saved.
    """
    saved = path if isinstance(path, xr.Dataset) else files.read(path)
    return dataset.from_dataset(saved, _read_model)


def _read_model(
    source: Reader, settings: Record, fields: list[Field]
) -> EventModel | SeasonModel | MaximaModel:
    if "seasons" in settings:
        return SeasonModel(read_seasons(source, settings["seasons"], fields))
    if "maxima" in settings:
        return MaximaModel(read_maxima(source, settings["maxima"]))
    return EventModel(read_event_model(source, settings, fields))

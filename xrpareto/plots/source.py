"""What ``model.plot`` asks of its model."""

from collections.abc import Callable
from typing import Any, Protocol


class Results(Protocol):
    """A model as its plots see it: each name is a method that gives a labelled result."""

    def __getattribute__(self, name: str, /) -> Callable[..., Any]: ...

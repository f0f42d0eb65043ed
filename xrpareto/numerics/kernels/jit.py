"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a serial function that releases the GIL, cached on disk where possible.

    Never ``parallel=True``: called from several threads, that aborts the interpreter under
    numba's ``workqueue`` layer. Never ``fastmath``: results must not depend on vector width.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no cache folder that it can write
        return numba.njit(**options)(function)

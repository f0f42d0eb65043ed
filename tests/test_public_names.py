"""The package uses other libraries only by names that they document, so their releases are safe."""

import ast
import sys

import pytest

from tests.helpers import ROOT

# Libraries keep their internals in modules with ordinary names too, such as `zarr.core`. So a
# module inside one is allowed only by this list. Add to it what that library's manual documents.
DOCUMENTED = {
    "cartopy": "crs feature io",
    "dask": "array array.core base delayed multiprocessing system threaded tokenize",
    "matplotlib": "axes collections colors dates figure lines patches pyplot ticker transforms",
    "numpy": "polynomial.hermite_e polynomial.laguerre polynomial.polynomial typing",
    "pandas": "tseries.api",
    "pint": "util",
    "scipy": """integrate interpolate linalg linalg.lapack ndimage optimize signal sparse
        sparse.csgraph sparse.linalg spatial spatial.distance special stats""",
    "xarray": "backends",
}
OF_NAMED_TUPLES = {"_asdict", "_fields", "_make", "_replace"}
OF_GRAPHS = {"dask", "__dask_graph__", "__dask_keys__"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_documented(module):
    library, _, inside = module.partition(".")
    is_standard = library in sys.stdlib_module_names
    return is_standard or not inside or inside in DOCUMENTED.get(library, "").split()


def defined_names(tree):
    """What a module defines, or sets on an object."""
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                yield name
            case ast.Attribute(attr=name, ctx=ast.Store()):
                yield name


def faults(code):
    tree = ast.parse(code)
    allowed = OF_NAMED_TUPLES | set(defined_names(tree))
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names if not is_documented(alias.name))
            case ast.ImportFrom(module=module, names=names, level=0):
                if not is_documented(module) or any(is_private(alias.name) for alias in names):
                    yield module
            case ast.Call(func=ast.Name("getattr" | "hasattr"), args=[_, ast.Constant(name), *_]):
                if is_private(name):
                    yield name
            case ast.Attribute(value=ast.Name(id="self")):
                pass
            case ast.Attribute(attr=name):
                if (is_private(name) and name not in allowed) or name in OF_GRAPHS:
                    yield name


def test_the_package_uses_no_private_name_and_opens_no_graph():
    paths = (ROOT / "xrpareto").rglob("*.py")
    assert [(path.name, fault) for path in paths for fault in faults(path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    "code",
    [
        "from zarr.core.buffer import Buffer",
        "import xarray.backends.netCDF4_",
        "from scipy.stats import _stats_py",
        "variable._data",
        "getattr(array, '_cache', {})",
        "array.dask.layers",
    ],
)
def test_each_kind_of_private_name_is_found(code):
    assert list(faults(code))

"""The package as users get it, run away from the checkout."""

import shutil
import subprocess

import pytest
import xarray as xr

from tests.helpers import ROOT, python

pytestmark = pytest.mark.slow

OFFLINE = "--no-index", "--no-deps", "--no-build-isolation", "--quiet"
JOB = """
import xrpareto as xp
data = xp.tutorial.heat_europe().sel(time=slice("2010", None)).t2m
model = data.evt.rexceed().fit_occurrence().fit_intensity().fit_extent()
print(xp.__file__, len(model.simulate(3)))
"""


@pytest.fixture
def source(tmp_path):
    shutil.copytree(
        ROOT / "xrpareto", tmp_path / "src/xrpareto", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path / "src")
    return tmp_path / "src"


def test_the_quickstart_runs_from_a_wheel(source, tmp_path):
    python("-m", "pip", "wheel", *OFFLINE, "--wheel-dir", tmp_path, source)
    python("-m", "pip", "install", *OFFLINE, "--target", tmp_path / "site", *tmp_path.glob("*.whl"))
    assert (tmp_path / "site/xrpareto/py.typed").exists()
    printed = python(ROOT / "examples/quickstart.py", cwd=tmp_path, PYTHONPATH="site").stdout
    assert list((tmp_path / "site").rglob("*.nbi")), "the installed copy is the one that ran"
    assert "<xrpareto.EventModel>" in printed
    assert "<xrpareto.SeasonModel>" in printed
    assert xr.load_dataarray(tmp_path / "output/heatwaves.nc").sizes["sample"] == 200
    assert "How widespread?" in printed
    for picture in ("heatwaves", "drivers"):
        assert (tmp_path / f"output/{picture}.png").stat().st_size > 10_000


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_main_job_runs_from_a_git_url(source, tmp_path):
    identity = (
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    )
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)
    python(
        "-m", "pip", "install", *OFFLINE, "--target", tmp_path / "site", f"git+{source.as_uri()}"
    )
    printed = python("-c", JOB, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site")).stdout
    assert printed == f"{tmp_path / 'site/xrpareto/__init__.py'} 3\n"

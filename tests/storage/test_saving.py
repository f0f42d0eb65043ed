import json
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import netCDF4
import numcodecs
import numpy as np
import pytest
import xarray as xr

import xrpareto as xp
from tests.helpers import DAY, REGION, TRAIN, fit, gauges, gaussian_weather, python
from tests.inputs.test_spellings import far_future, stations, with_extras
from xrpareto.inputs import field
from xrpareto.storage import archive, files

pytestmark = pytest.mark.slow

both = pytest.mark.parametrize("name", ["model.nc", "model.zarr"])


@both
def test_a_loaded_model_is_the_same(model, anomalies, tmp_path, name):
    model = model.fit_occurrence(["z500", anomalies.sm.evt.tiles(2, 2)], max_trees=20)
    model.save(tmp_path / name)
    loaded = xp.load(tmp_path / name)
    assert repr(loaded) == repr(model)
    data = anomalies.assign(sm_tiles=anomalies.sm.evt.tiles(2, 2))
    for ask in (
        lambda m: m.predict(),
        lambda m: m.predict(DAY, data=data),
        lambda m: m.simulate(3, seed=0),
        lambda m: m.occurrence.cv,
        lambda m: m.explain("intensity", time=DAY),
        lambda m: m.evaluate(n=5),
        lambda m: m.to_dataset(),
    ):
        xr.testing.assert_identical(ask(loaded), ask(model))
    with xr.open_dataset(tmp_path / name, chunks={}) as opened:
        assert opened.evt.simulate(3, seed=0).identical(model.simulate(3, seed=0))
    assert os.listdir(tmp_path) == [name]


@both
def test_a_model_can_be_saved_and_fitted_further_at_each_stage(events, model, tmp_path, name):
    path = tmp_path / name
    events.save(path)
    for step in ("fit_occurrence", "fit_intensity", "fit_extent"):
        with xr.open_dataset(path) as opened:
            further = getattr(opened.evt, step)(n_trees=8)
        further.save(path, overwrite=True)
    assert xp.load(path).simulate(2, seed=0).identical(model.simulate(2, seed=0))


@both
@pytest.mark.parametrize("respell", [far_future, with_extras, stations])
def test_coordinates_come_back_as_they_were(anomalies, tmp_path, name, respell):
    data = respell(anomalies).rename(z500="z 500/hPa é")
    if "station" in data.dims:
        data = data.assign_coords(station=[f"Zürich {i}" for i in range(data.sizes["station"])])
    model = fit(data.evt.rexceed(REGION, months=7), n_trees=2)
    model.save(tmp_path / name)
    xr.testing.assert_identical(xp.load(tmp_path / name).simulate(seed=0), model.simulate(seed=0))


@both
def test_large_lazy_predictors_are_streamed(anomalies, model, tmp_path, name, monkeypatch):
    for module in (archive, field):
        monkeypatch.setattr(module, "SMALL", 1000)
    lazy = anomalies.chunk(time=(2000, 300, 5005), lon=(1, 7))
    fit(lazy.evt.rexceed(REGION, months=(6, 7, 8), train=TRAIN)).save(tmp_path / name)
    with xr.open_dataset(tmp_path / name, chunks={}) as opened:
        assert xp.load(opened).to_dataset().predictor0.chunks
        for loaded in (xp.load(opened), xp.load(tmp_path / name)):
            assert loaded.predict().identical(model.predict())


def test_the_dataset_is_plain(model):
    dataset = model.to_dataset()
    assert not dataset.indexes
    assert {array.dtype.kind for array in dataset.values()} <= set("iuf")
    assert json.loads(dataset.attrs["xrpareto_settings"])["extent"]["variogram"] == "power"
    assert xp.load(dataset).predict(DAY).identical(model.predict(DAY))


@both
def test_nothing_is_replaced_without_leave(events, tmp_path, name):
    events.save(tmp_path / name)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        events.save(tmp_path / name)
    with pytest.raises(FileNotFoundError, match="create the folder"):
        events.save(tmp_path / "absent" / name)


def test_foreign_folders_are_never_removed(events, tmp_path):
    xr.Dataset({"x": ("x", [1])}).to_zarr(tmp_path / "data.zarr", zarr_format=2)
    events.save(tmp_path / "ours.zarr")
    (tmp_path / "thesis").mkdir()
    for folder in ("ours.zarr", "thesis"):
        (tmp_path / folder / "notes.txt").write_text("keep")
    before = sorted(tmp_path.rglob("*"))
    for folder in ("data.zarr", "ours.zarr", "thesis"):
        with pytest.raises(FileExistsError, match="never replaced"):
            events.save(tmp_path / folder, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


@both
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_save_leaves_the_earlier_model(model, events, tmp_path, name, step, monkeypatch):
    model.save(tmp_path / name)
    real = getattr(os, step)

    def fail(first, *rest):
        if step == "fsync" or (Path(first).name == name and Path(first).parent != tmp_path):
            raise OSError("No space left on device")
        return real(first, *rest)

    monkeypatch.setattr(files.os, step, fail)
    with pytest.raises(OSError, match="No space"):
        events.save(tmp_path / name, overwrite=True)
    assert repr(xp.load(tmp_path / name)) == repr(model)
    assert os.listdir(tmp_path) == [name]


KILLED = """
import os, pathlib, sys, xrpareto as xp
path, replace = pathlib.Path(sys.argv[1]), os.replace
model = xp.load(path).fit_occurrence([])
os.replace = lambda a, b: os._exit(9) if pathlib.Path(b) == path else replace(a, b)
model.save(path, overwrite=True)
"""


@both
@pytest.mark.filterwarnings("ignore:A save to .* was interrupted")
def test_a_save_killed_at_its_last_step_leaves_the_earlier_model(model, tmp_path, name):
    model.save(tmp_path / name)
    assert python("-c", KILLED, tmp_path / name, check=False).returncode == 9
    assert repr(xp.load(tmp_path / name)) == repr(model)
    for _ in range(2):  # and what it left does not get in the way
        model.fit_occurrence([]).save(tmp_path / name, overwrite=True)
    assert xp.load(tmp_path / name).occurrence.n_trees == 0


def test_bad_files_are_named_with_their_cause(model, raw, tmp_path):
    model.save(tmp_path / "good.nc")
    model.save(tmp_path / "good.zarr")
    whole, dataset = (tmp_path / "good.nc").read_bytes(), model.to_dataset()
    (tmp_path / "cut.nc").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "text.nc").write_text("hello")
    raw.isel(time=[0]).to_netcdf(tmp_path / "data.nc")
    dataset.assign_attrs(xrpareto_format=7).to_netcdf(tmp_path / "newer.nc")
    dataset.drop_vars("weights").to_netcdf(tmp_path / "less.nc")
    dataset.assign(risk=dataset.risk + np.float64(1e-9)).to_netcdf(tmp_path / "changed.nc")
    edited = dataset.attrs["xrpareto_settings"].replace('"power"', '"os.system"')
    dataset.assign_attrs(xrpareto_settings=edited).to_netcdf(tmp_path / "edited.nc")
    shutil.copytree(tmp_path / "good.zarr", tmp_path / "holed.zarr")
    (tmp_path / "holed.zarr" / "predictor0" / "0.0.0").unlink()
    for name, cause in {
        "cut.nc": "cut short",
        "text.nc": "not an xrpareto model",
        "data.nc": "not an xrpareto model",
        "newer.nc": "format 7.*Upgrade",
        "less.nc": "'weights' is missing",
        "changed.nc": "'risk' is not as it was saved",
        "edited.nc": "settings are not as they were saved",
        "holed.zarr": "'predictor0' is not as it was saved",
    }.items():
        with pytest.raises(ValueError, match=f"{name}.*{cause}"):
            xp.load(tmp_path / name)
    with pytest.raises(FileNotFoundError, match=r"absent\.nc"):
        xp.load(tmp_path / "absent.nc")


@both
@pytest.mark.parametrize("group", ["climatology", None])
def test_what_the_user_added_is_never_deleted(events, tmp_path, name, group):
    events.save(path := tmp_path / name)
    with xr.open_dataset(path) as opened:
        mine = xr.Dataset({"mine": ("k", [1.0])}, attrs=opened.attrs)
    if name.endswith("nc"):
        mine.to_netcdf(path, mode="a", group=group)
    else:
        mine.to_zarr(path, mode="a", group=group, zarr_format=2)
    assert xp.load(path).threshold == events.threshold
    with pytest.raises(FileExistsError, match=f"{group or 'mine'}.*never replaced"):
        events.save(path, overwrite=True)


@both
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_replaced_model_keeps_its_permissions(events, tmp_path, name):
    events.save(path := tmp_path / name)
    path.chmod(0o750)
    events.save(path, overwrite=True)
    assert path.stat().st_mode & 0o777 == 0o750


# Run these with -B: the limit would also cut short the bytecode of any module that they import.
NO_ROOM = """
import os, resource, signal, sys, psutil, xrpareto as xp
model = xp.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, -1))
try:
    model.save(sys.argv[1], overwrite=True)
except OSError as error:
    print(error, [file.path for file in psutil.Process().open_files() if "model" in file.path])
"""


@both
@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of files")
def test_a_save_without_room_says_so_and_gives_the_room_back(events, tmp_path, name):
    events.save(tmp_path / name)
    said = python("-B", "-c", NO_ROOM, tmp_path / name).stdout
    assert f"Cannot save {tmp_path / name}: File too large" in said
    assert said.endswith("[]\n")
    assert os.listdir(tmp_path) == [name]
    assert xp.load(tmp_path / name).threshold == events.threshold


MANY_CHUNKS_AND_NO_ROOM = """
import resource, signal, sys, time, numpy as np, xarray as xr
from xrpareto.storage import files
data = xr.Dataset({"a": (("x", "y"), np.random.default_rng(0).random((3000, 1000)))})
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, -1))
for each in (data, data.chunk(x=100)):
    try:
        files.save(lambda: each, sys.argv[1], overwrite=False)
    except OSError as error:
        print(error)
time.sleep(0.3)  # for any write that is still under way
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of files")
def test_no_chunk_is_written_after_a_save_has_failed(tmp_path):
    said = python("-B", "-c", MANY_CHUNKS_AND_NO_ROOM, tmp_path / "model.zarr").stdout
    assert said.count("File too large") == 2
    assert os.listdir(tmp_path) == []


def test_only_named_arrays_are_read_and_only_if_they_fit(events, tmp_path):
    events.save(tmp_path / "extra.nc")
    events.to_dataset().drop_vars("risk").to_netcdf(tmp_path / "huge.nc")
    for file, name in (("extra.nc", "big"), ("huge.nc", "risk")):
        with netCDF4.Dataset(tmp_path / file, "a") as opened:
            opened.createDimension("big", 10**12)
            opened.createVariable(name, "f8", ("big",), chunksizes=(10**6,))
    assert xp.load(tmp_path / "extra.nc").threshold == events.threshold
    with pytest.raises(MemoryError, match=r"huge\.nc"):
        xp.load(tmp_path / "huge.nc")


@pytest.mark.parametrize("key", ["compressor", "filters"])
def test_a_codec_that_could_run_code_is_refused_before_it_is_used(
    events, tmp_path, key, monkeypatch
):
    events.save(path := tmp_path / "model.zarr")
    metadata = json.loads((path / "risk/.zarray").read_text())
    metadata[key] = {"id": "pickle"} if key == "compressor" else [{"id": "pickle"}]
    (path / "risk/.zarray").write_text(json.dumps(metadata))
    monkeypatch.setattr(numcodecs.Pickle, "decode", lambda *_: pytest.fail("it was decoded"))
    with pytest.raises(ValueError, match="'risk' uses the codec 'pickle'"):
        xp.load(path)
    opened = events.to_dataset()
    opened.risk.encoding[key] = numcodecs.Pickle()
    with pytest.raises(ValueError, match="'risk' uses the codec 'pickle'"):
        xp.load(opened)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_store_that_xarray_wrote_in_zarr_3_opens(model, tmp_path):
    model.to_dataset().to_zarr(tmp_path / "model.zarr", zarr_format=3)
    for source in (tmp_path / "model.zarr", xr.open_zarr(tmp_path / "model.zarr")):
        assert xp.load(source).simulate(seed=0).identical(model.simulate(seed=0))


def test_indices_that_kernels_would_follow_are_checked(model):
    state = model._state
    dependence = state.calibration.dependence
    noise = replace(dependence.noise, neighbors=dependence.noise.neighbors + 10**6)
    calibration = replace(state.calibration, dependence=replace(dependence, noise=noise))
    broken = xp.EventModel(replace(state, calibration=calibration))
    with pytest.raises(ValueError, match="calibration is not valid"):
        xp.load(broken.to_dataset())


@pytest.mark.parametrize("kind", [bytes, object])
def test_members_with_byte_labels_simulate_the_same_after_loading(kind, tmp_path):
    runs = [gauges(gaussian_weather(2000, side=2, seed=seed)) for seed in range(2)]
    labels = np.array([b"r1", b"r\xe9"], kind)
    model = fit(xr.concat(runs, "member").assign_coords(member=labels).evt.rexceed())
    model.save(tmp_path / "model.nc")
    assert xp.load(tmp_path / "model.nc").simulate(seed=0).equals(model.simulate(seed=0))


@pytest.mark.parametrize("name", ["model.nc", "model.zarr"])
def test_float16_predictors_are_saved(events, anomalies, name, tmp_path):
    model = events.fit_occurrence([anomalies.z500.astype(np.float16)], n_trees=2)
    model.save(tmp_path / name)
    assert xp.load(tmp_path / name).predict().identical(model.predict())

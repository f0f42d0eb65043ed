"""The means over several regions at once."""

import numpy as np
import pytest
import regionmask
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import xrpareto as xp

BOXES = {"north": xp.Box(lat=(48, 60)), "west": xp.Box(lon=(-20, 0))}


@pytest.fixture(scope="module")
def data(raw):
    return raw.t2m.isel(time=slice(60))


def plain_mean(data, mask):
    return data.where(mask).weighted(np.cos(np.radians(data.lat))).mean(["lat", "lon"])


@pytest.mark.parametrize("chunks", [None, {"time": 7, "lat": 3}])
def test_a_mapping_takes_each_kind_of_region(data, chunks):
    regions = BOXES | {"mask": data.lat + data.lon > 50, "all": None}
    regions["polygon"] = shapely.box(-20, 30, 0, 48)
    masks = data.lat >= 48, data.lon <= 0, regions["mask"], True, (data.lon <= 0) & (data.lat <= 48)
    means = (data.chunk(chunks) if chunks else data).evt.mean(regions)
    assert (means.dims, means.name, means.units) == (("time", "region"), "t2m_mean", "K")
    assert bool(means.chunks) == bool(chunks)
    for name, mask in zip(regions, masks, strict=True):
        assert_allclose(means.sel(region=name), plain_mean(data, mask), rtol=1e-6)


def test_the_masks_of_regionmask_keep_their_labels_and_may_overlap(data):
    shapes = [shapely.box(-20, 30, 3, 60), shapely.box(-1, 47, 20, 60)]
    regions = regionmask.Regions(shapes, [4, 9], ["West", "North"], ["W", "N"], overlap=True)
    mask = regions.mask_3D(data.lon, data.lat)
    turned = mask.rename(lat="latitude", lon="longitude").transpose("longitude", "region", ...)
    for spelling in (mask, turned.isel(latitude=slice(None, None, -1))):
        means = data.evt.mean(spelling)
        assert (list(means.region), list(means.abbrevs)) == ([4, 9], ["W", "N"])
        assert_allclose(means, plain_mean(data, mask).transpose("time", ...), rtol=1e-6)
    assert data.evt.mean(mask[:1]).dims == ("time",)


def test_stations_members_weights_and_datasets(raw, data):
    stations = xr.concat([data, data + 1], "member").stack(site=["lat", "lon"]).reset_index("site")
    mask = xr.DataArray([stations.lat > 48, stations.lon > 0], dims=("basin", "site"))
    people = xr.DataArray(1.0 + np.arange(stations.sizes["site"]), dims="site")
    means = stations.evt.mean(mask, weights=people)
    expected = stations.where(mask).weighted(people).mean("site")
    assert_allclose(means, expected.transpose("member", "time", "basin"), rtol=1e-6)
    both = raw.isel(time=slice(9)).evt.mean(BOXES)
    xr.testing.assert_equal(
        both.sm.sel(region="west", drop=True), raw.sm[:9].evt.mean(BOXES["west"])
    )


def test_the_means_are_a_statistic_and_a_record(raw, summers):
    def peaks(regions):
        return lambda fields: fields.evt.mean(regions).max("time")

    together = summers.observed(peaks(BOXES))
    assert_allclose(together.sel(region="west"), summers.observed(peaks(BOXES["west"])))
    fit = raw.t2m.evt.mean(BOXES).evt.fit_maxima(months=(6, 7, 8))
    assert_allclose(fit.observed().transpose(*together.dims), together, rtol=1e-6)


def test_a_bad_region_is_named(data):
    with pytest.raises(ValueError, match="For region 'pole': The region is empty"):
        data.evt.mean(BOXES | {"pole": xp.Box(lat=(89, 90))})
    with pytest.raises(ValueError, match="mapping of regions is empty"):
        data.evt.mean({})
    with pytest.raises(ValueError, match="has the dimension 'time'"):
        data.evt.mean(data > 275)
    with pytest.raises(ValueError, match="dimension 'region'.*Rename"):
        data.expand_dims(region=2).evt.mean(BOXES)

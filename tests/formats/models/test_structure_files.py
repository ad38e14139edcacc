"""CRUST1.0 and mantle models, in the forms in which they are handed out."""

import shutil
import tarfile

import numpy as np
import pytest
from earth.made_up import mantle, saved, write_crust

from rebuild.common.errors import InputError
from rebuild.earth.structure.model import MOHO, TOP
from rebuild.formats.models.crust1 import read_crust1
from rebuild.formats.models.emc import read_emc


def bump(depth_km, latitude, longitude):
    return (
        3 * np.cos(np.radians(longitude - 40)) * np.sin(np.radians(latitude + 10)) * np.exp(-depth_km / 900)
    )


def with_units(model, name, factor, units):
    model[name] = (model[name] * factor).assign_attrs(units=units)
    return model


def assert_same(volume, usual):
    assert (volume.is_s, volume.is_relative) == (usual.is_s, usual.is_relative)
    assert volume.depth_km == pytest.approx(usual.depth_km)
    assert volume.latitude == pytest.approx(usual.latitude)
    order = np.argsort((volume.longitude + 180) % 360)
    assert np.allclose(volume.values[..., order], usual.values, atol=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model.transpose("longitude", "depth", "latitude"),
        lambda model: model.isel(latitude=slice(None, None, -1), depth=slice(None, None, -1)),
        lambda model: model.assign_coords(longitude=model.longitude % 360).sortby("longitude"),
        lambda model: model.rename(latitude="lat", longitude="LON", dvp="dVp"),
        lambda model: with_units(model, "depth", 1000, "m"),
        lambda model: with_units(model, "dvp", 0.01, "1"),
        lambda model: mantle(bump, longitudes=np.arange(-180.0, 181)),
    ],
)
def test_a_mantle_model_is_the_same_however_it_is_laid_out(tmp_path, change):
    (usual,) = read_emc(saved(mantle(bump), tmp_path / "usual.nc"))
    (volume,) = read_emc(saved(change(mantle(bump)), tmp_path / "other.nc"))
    assert_same(volume, usual)


def test_netcdf_4_is_read(tmp_path):
    mantle(bump).to_netcdf(tmp_path / "four.nc", engine="h5netcdf")
    assert_same(*read_emc(tmp_path / "four.nc"), *read_emc(saved(mantle(bump), tmp_path / "three.nc")))


@pytest.mark.parametrize(
    "declared", [{"missing_value": np.float32(-77)}, {"_FillValue": np.float32(-77)}, {}]
)
def test_fill_values_say_nothing(tmp_path, declared):
    model = mantle(bump)
    model["dvp"][:, :3] = -77 if declared else 99999
    model["dvp"].attrs |= declared
    (volume,) = read_emc(saved(model, tmp_path / "holes.nc"))
    assert np.isnan(volume.values[:, :3]).all()
    assert np.isfinite(volume.values[:, 3:]).all()


def test_a_region_may_lie_across_the_date_line(tmp_path):
    longitudes = np.r_[-180.0:-169, 170:180]
    (volume,) = read_emc(saved(mantle(bump, longitudes=longitudes), tmp_path / "fiji.nc"))
    assert volume.longitude == pytest.approx(np.arange(170, 191))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda model: model.rename(dvp="rho"), "it needs a variable vp, vs, dvp or dvs"),
        (lambda model: with_units(model, "dvp", 100, "%"), "values that no mantle has"),
        (lambda model: with_units(model, "dvp", 1, "furlongs"), "must be km/s, m/s or per cent"),
        (lambda model: model.rename(latitude="y"), "not depth, latitude and longitude"),
    ],
)
def test_what_is_no_mantle_model_is_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=rf"odd\.nc: .*{words}"):
        read_emc(saved(change(mantle(bump)), tmp_path / "odd.nc"))


def test_a_cut_netcdf_file_is_refused(tmp_path):
    path = saved(mantle(bump), tmp_path / "cut.nc")
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(InputError, match="not a netCDF file"):
        read_emc(path)


def test_the_real_models_have_what_their_authors_describe(data):
    crust = read_crust1(data / "earth-models/crust1.0")
    tibet, pacific = crust[90 + 32, 180 + 88], crust[90 + 10, 180 - 140]
    assert tibet[MOHO, TOP] > 60 > 15 > pacific[MOHO, TOP]
    for name in ("HMSL-P06_dvp", "HMSL-S06_dvs", "SPani_dvp", "SPani_dvs"):
        (volume,) = read_emc(data / f"earth-models/{name}.nc")
        row, column = np.abs(volume.latitude - 60).argmin(), np.abs(volume.longitude % 360 - 270).argmin()
        assert volume.is_s == name.endswith("s")
        assert 0.01 < volume.values[np.abs(volume.depth_km - 150).argmin(), row, column] < 0.1  # a craton


def test_the_crust_is_read_from_its_archives(tmp_path):
    folder = write_crust(tmp_path / "crust1.0", lambda longitude: 40 + longitude / 20)
    with tarfile.open(tmp_path / "crust1.0.tar.gz", "w:gz", compresslevel=1) as archive:
        archive.add(folder, folder.name)
    zipped = shutil.make_archive(tmp_path / "crust", "zip", folder)
    usual = read_crust1(folder)
    assert usual[0, [0, -1], MOHO, TOP] == pytest.approx([31.03, 48.97], abs=0.011)
    for path in (tmp_path / "crust1.0.tar.gz", tmp_path / zipped):
        assert np.array_equal(read_crust1(path), usual)


def test_a_damaged_crust_is_refused_with_its_line(tmp_path):
    folder = write_crust(tmp_path / "crust")
    (folder / "crust1.bnds").write_text("0 0 0 0 0 0 -20 -20 -35\n0 0 nought\n")
    with pytest.raises(InputError, match=r"crust1\.bnds, line 2"):
        read_crust1(folder)
    (folder / "crust1.bnds").unlink()
    with pytest.raises(InputError, match=r"found no crust1\.bnds"):
        read_crust1(folder)

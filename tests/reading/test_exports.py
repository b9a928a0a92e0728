"""What GIS programs do to names, accents and shapes on the way out."""

import shutil

import numpy as np
import pytest

import geocoloc as gcl
from tests.helpers import noted, points, refused

XY = [[5, 50], [5.1, 50]]


def totals(layer, amount="kg"):
    buffers = gcl.buffer(layer, feature="gas", amount=amount, unit="kg")
    return buffers.groupby("feature")["amount"].sum().to_dict()


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized")
def test_a_cut_name_that_fits_two_columns_is_refused(tmp_path):
    sites = points(XY, 4326, gas="CO", emission_2019=[20, 30], emission_2020=[2, 3], released_kg=7)
    sites.to_file(tmp_path / "a.shp")
    found = gcl.read_layer(tmp_path / "a.shp")
    with refused("fits several columns: 'emission_2', 'emission_1'"):
        totals(found, "emission_2020")
    assert totals(found, "emission_1") == {"CO": 5}
    with noted("took 'released_k' for 'released_kg'"):
        assert totals(found, "released_kg") == {"CO": 14}


@pytest.mark.parametrize(
    ("saved", "label", "name"),
    [("UTF-8", "1252", "Benzène"), ("cp1252", "UTF-8", "Benzène"), ("cp1251", "1251", "Бензол")],
)
def test_accents_survive_a_cpg_right_or_wrong(tmp_path, saved, label, name):
    points(XY, 4326, gas=[name] * 2).to_file(tmp_path / "a.shp", encoding=saved)
    (tmp_path / "a.cpg").write_text(label)
    assert gcl.read_layer(tmp_path / "a.shp")["gas"].tolist() == [name, name]


@pytest.mark.parametrize("other", ["PM 2.5", "pm-2.5", "PM₂.₅", "PM_2.5"])
def test_spacing_does_not_split_a_feature(other):
    with noted("merged names"):
        assert totals(points(XY, 4326, gas=["PM2.5", other], kg=[2, 3])) == {"PM2.5": 5}


@pytest.mark.parametrize("names", [["PM2.5", "PM25"], ["ER+", "ER-"], ["PCB 1-1", "PCB 11"]])
def test_punctuation_that_may_matter_keeps_features_apart(names):
    assert set(totals(points(XY, 4326, gas=names, kg=[2, 3]))) == set(names)


def test_look_alikes_and_garbled_accents_are_named():
    with noted("'PM2,5' and 'PM2.5'"):
        totals(points(XY, 4326, gas=["PM2.5", "PM2,5"], kg=[2, 3]))
    with noted("accents in 'BenzÃ¨ne'"):
        totals(points(XY, 4326, gas="BenzÃ¨ne", kg=[2, 3]))


def test_a_file_geodatabase_as_a_folder_or_zipped(tmp_path):
    folder = tmp_path / "in" / "a.gdb"
    folder.parent.mkdir()
    for name, kg in (("old", 9.0), ("new", 2.0)):
        points(XY, 4326, kg=[kg] * 2).to_file(folder, layer=name, driver="OpenFileGDB")
    nested = shutil.make_archive(tmp_path / "nested", "zip", folder.parent)
    flat = shutil.make_archive(tmp_path / "flat.gdb", "zip", folder)
    for path in (folder, nested, flat):
        assert gcl.read_layer(path, layer="new")["kg"].tolist() == [2, 2]
    with refused("several layers"):
        gcl.read_layer(folder)


def test_curved_types_of_wkt(write):
    shapes = [
        "MULTISURFACE (((0 0, 2 0, 2 2, 0 2, 0 0)))",
        "CurvePolygon (CompoundCurve ((0 0, 3 0, 3 1), (3 1, 0 1, 0 0)))",
        "CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))",
        "POLYGON ((0 0, 1 0, 1 1, 0 0))",
        "CURVEPOLYGON (",
    ]
    file = write("a.csv", "wkt\n" + "".join(f'"{shape}"\n' for shape in shapes))
    with noted("1 row with no usable location"):
        areas = gcl.read_layer(file, crs="planar").area
    assert areas.tolist() == pytest.approx([4, 3, np.pi, 0.5], rel=0.002)  # Chords of 4° lose 0.1%.

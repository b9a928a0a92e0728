"""`check_study` shows totals, ranges and joins."""

import numpy as np

import geocoloc as gcl
from tests.helpers import CORNER, UTM, squares, write_raster

SOURCES = """[[sources]]
path = "releases.csv"
crs = "EPSG:32612"
feature = "gas"
amount = "t"
unit = "t"

[test]
spacing = "1 km"
"""


def checked(write, tables):
    x, y = CORNER + 1000
    write("releases.csv", f"x,y,gas,t\n{x},{y},Lead,0.5\n{x + 900},{y},Lead,2\n")
    return " ".join(gcl.check_study(write("study.toml", SOURCES + tables)).split())


def test_totals_ranges_and_joins_of_counts_by_area(write, tmp_path):
    areas = squares(2, 2000, CORNER, UTM, id=list("ABCD"), people=[100, 200, 4000, 9])
    areas.to_file(tmp_path / "areas.gpkg")
    write("counts.csv", "id,ill\nA,2\nB,5\nC,30\nY,1\nZ,1\n")
    text = checked(
        write,
        '[cases]\npath = "counts.csv"\nlocations = "areas.gpkg"\njoin = "id"\nname = "flu"\n'
        'count = "ill"\npopulation = "people"\nradius = "1 km"\n',
    )
    assert "Lead, kg a year 2 2,500 500 1,250 2,000" in text
    assert "flu, cases 3 37 2 5 30" in text
    assert "flu, population 3 4,300 100 200 4,000" in text
    assert "3 of 5 rows found a place, and 3 of 4 places found a row" in text


def test_people_in_municipalities_and_in_a_raster(write, tmp_path):
    x, y = CORNER
    write("cases.csv", f"x,y\n{x + 500},{y + 500}\n{x + 2500},{y + 900}\n")
    cases = '[cases]\npath = "cases.csv"\ncrs = "EPSG:32612"\nname = "flu"\nradius = "1 km"\n'
    squares(2, 2000, CORNER, UTM, people=[10, 20, 40, 90]).to_file(tmp_path / "towns.gpkg")
    text = checked(write, cases + '[municipalities]\npath = "towns.gpkg"\npopulation = "people"')
    assert "towns.gpkg, population 4 160 10 30 90" in text
    write_raster(tmp_path / "a.tif", np.array([[0, 3], [5, 8]]), x, y + 4000, 2000, UTM)
    assert "a.tif, people 3 16 3 5 8" in checked(write, cases + '[population]\npath = "a.tif"')

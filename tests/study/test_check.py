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


def test_how_each_column_was_understood(write, tmp_path):
    squares(2, 2000, CORNER, UTM, id=list("ABCD")).to_file(tmp_path / "areas.gpkg")
    rows = ["a,20,1000,9%", "B,50,2000,12%", "C,30,4000,7.5%", "D,9,900,8%", "Z9,1,9,8%"]
    write("counts.csv", "\n".join(["id,ill,people,poor", *rows]))
    text = checked(
        write,
        '[cases]\npath = "counts.csv"\nlocations = "areas.gpkg"\njoin = "id"\nname = "flu"\n'
        'count = "ill"\npopulation = "people"\ncovariates = ["poor"]\nradius = "1 km"\n',
    )
    assert "id join 4 keys found in areas.gpkg; 1 not: 'Z9'" in text
    assert "ill count whole numbers from 9 to 50" in text
    assert "poor covariate one term: numbers from 7.5 to 12; without '%'" in text


def test_stack_heights_and_half_lives(write):
    x, y = CORNER + 1000
    write("mills.csv", f"x,y,t,height\n{x},{y},1,30\n{x + 500},{y},1,100 ft\n")
    write("cases.csv", f"x,y\n{x},{y + 500}\n")
    write("land.csv", f'wkt\n"{squares(1, 4000, CORNER).geometry[0].wkt}"\n')
    text = checked(
        write,
        f'[[sources]]\npath = "mills.csv"\ncrs = "{UTM}"\nname = "soot"\namount = "t"\nunit = "t"\n'
        'stack_height = "height"\nhalf_life = { soot = "2 days" }\n'
        f'[cases]\npath = "cases.csv"\ncrs = "{UTM}"\nname = "flu"\nradius = "1 km"\n'
        f'[region]\npath = "land.csv"\ncrs = "{UTM}"\n',
    )
    assert "stacks, m high 2 30 30.24 30.48" in text
    assert "half-lives, hours 1 48 48 48" in text

"""Places go by the names of their main sources and areas, and never by a case's attributes."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from click.testing import CliRunner

import geocoloc as gcl
from geocoloc.cli import main
from geocoloc.results import name_columns
from tests.export import town
from tests.export.town import mined
from tests.helpers import CORNER, UTM, planar, points, refused, squares

# Risk is raised most at the first plant, less at the second, and not at the third.
PLANTS = [[2.5, 9.5], [9.5, 2.5], [9.5, 9.5]]


def by_area(**columns):
    areas = squares(12, 1, people=[100] * 144, **columns)
    away = np.array([areas.centroid.distance(shapely.Point(plant)) for plant in PLANTS])
    areas["n"] = np.random.default_rng(0).poisson(20 + [60, 30, 0] @ (away < 1.1))
    plants = points(PLANTS, Facility=["Mill <b>", "Forge", "Kiln"])
    cases = planar(areas, name="flu", count="n", radius=0.25)
    return mined(planar(plants, name="soot", radius=2), cases, null=gcl.nulls.Areas("people"))


@pytest.fixture(scope="module")
def counties():
    return by_area(county=np.repeat(["West", "East"], 72), state=np.repeat(["NE", "IA"], 72))


def captions(result, **options):
    panels = result.plot_places(**options).axes[1:-1]
    return [[ax.get_title("left"), *(text.get_text() for text in ax.texts)] for ax in panels]


def test_panels_are_named_by_default_and_after_saving(counties, tmp_path):
    named = [["1  West county, NE", "Mill <b>"], ["2  East county, IA", "Forge"]]
    assert captions(counties) == named
    loaded = gcl.load_result(counties.save(tmp_path, maps=0))
    assert captions(loaded) == named
    assert captions(loaded, names="county") == [each[:1] for each in named]
    assert captions(loaded, names="facility") == [["1  Mill <b>"], ["2  Forge"]]


def test_the_map_of_risk_names_no_source_unasked(counties):
    def texts(ax):
        return {text.get_text() for text in ax.texts}

    assert "West county, NE" in texts(counties.plot_risk())
    assert "Mill <b>" not in texts(by_area().plot_risk())
    assert "Mill <b>" in texts(counties.plot_risk(names="facility"))


def test_names_can_be_turned_off_and_stay_off(counties, tmp_path):
    loaded = gcl.load_result(counties.save(tmp_path / "working", maps=0, names=False))
    assert captions(loaded) == [["1  "], ["2  "]]
    assert "West county" not in loaded.explorer()._repr_html_()
    assert "West county, NE" in counties.explorer()._repr_html_()
    with refused("Give a column, or False"):
        counties.plot(names=True)
    both = ["share", str(tmp_path / "working"), "--out", str(tmp_path / "a"), "--names", "facility"]
    assert "not both" in CliRunner().invoke(main, [*both, "--no-names"]).output


def test_a_name_among_the_rows_of_cases_is_not_used_unasked():
    result = by_area(name=[f"Family {n}" for n in range(144)])
    assert captions(result) == [["1  Mill <b>"], ["2  Forge"]]


def test_what_varies_within_an_area_is_not_its_name():
    rows = squares(2, 1).iloc[[0, 0, 1, 2, 3]].assign(county=["Ada", "Ada", "Ada", "Lee", "Lee"])
    rows["town"] = ["Home", "Away", "Home", "Home", "Away"]
    assert name_columns.of_areas(rows, may_be_cases=True)[0] == "county"


@pytest.mark.parametrize("study_area", ["land", "discs round the cases"])
def test_point_cases_name_nothing(study_area, tmp_path):
    homes = town.in_town(60, np.random.default_rng(0), 30)
    secrets = [f"SECRET {n}" for n in range(60)]
    cases = points(homes, name=secrets, town=secrets, facility=secrets)
    discs = cases.set_geometry(cases.buffer(2))
    region = squares(1, 10) if study_area == "land" else discs
    result = mined(town.soot(()), planar(cases, name="ill", radius=0.25), region=region)
    assert len(result.findings)
    folder = result.save(tmp_path, maps=0)
    assert not (folder / "data" / "names.parquet").exists()
    with refused("neither the areas nor the sources"):
        result.plot(names="town")


def test_areas_drawn_from_the_cases_do_not_pass_on_their_names(tmp_path):
    homes = town.in_town(60, np.random.default_rng(0), 30)
    cases = points(homes, name=[f"SECRET {n}" for n in range(60)])
    cells = cases.set_geometry(cases.voronoi_polygons(extend_to=town.TOWN).array)
    result = mined(town.soot(()), planar(cases, name="ill", radius=0.25), region=cells)
    assert not (result.save(tmp_path, maps=0) / "data" / "names.parquet").exists()


def test_a_chemicals_name_and_a_code_name_no_source():
    rows = points(np.arange(8).reshape(4, 2), cas=[1, 1, 2, 2], site=["01-2", "01-3", "9", "A1"])
    chemicals = planar(rows.assign(name=["lead", "lead", "tin", "tin"]), feature="cas", radius=1)
    assert not name_columns.of_sources(chemicals).any()
    mines = planar(rows.assign(name=["Alpha", "Beta", "Gamma", ""]), feature="cas", radius=1)
    assert list(name_columns.of_sources(mines)) == ["Alpha", "Beta", "Gamma", ""]


def test_a_plumes_place_is_named_after_its_main_source_and_not_its_nearest():
    sites = points(CORNER + np.array([[5000, 5000], [6500, 5000]]), UTM, kg=[50_000, 5])
    sources = gcl.buffer(
        sites.assign(plant=["Giant", "Dwarf"]), name="soot", amount="kg", unit="kg"
    )
    areas = squares(12, 1000, CORNER, UTM, people=[100] * 144)
    # The people live to the east, nearer the small plant.
    areas.loc[areas.centroid.x > CORNER[0] + 6000, "people"] = 3000
    level = gcl.concentration(sources, areas)["soot"]
    areas["n"] = np.rint(areas["people"] / 10 * (1 + 6 * level / (level + level.quantile(0.9))))
    cases = gcl.buffer(areas, name="flu", count="n", radius=250)
    result = mined(sources, cases, null=gcl.nulls.Areas("people"), spacing=500, shapes=["plume"])
    assert captions(result) == [["1  Giant"]]


def test_zones_that_dwarf_a_place_do_not_name_it():
    rng = np.random.default_rng(0)
    plants = points(CORNER + rng.uniform(0, 400_000, (12, 2)), UTM, facility=["Mill"] * 12)
    homes = gpd.GeoDataFrame(geometry=plants.translate(100, 0))
    result = mined(
        gcl.buffer(plants, name="soot", radius=1000),
        gcl.buffer(homes, name="ill", radius=250),
        region=squares(1, 400_000, CORNER, UTM),
        spacing=250,
    )
    figure = result.plot_places()
    assert "only an example" in figure.texts[1].get_text().replace("\n", " ")
    assert figure.axes[1].get_title("left").endswith("° W")

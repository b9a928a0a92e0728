"""The saved explorer, driven in real chromium with the network off."""

import io
from dataclasses import replace

import numpy as np
import pytest
import shapely
from PIL import Image

import geocoloc as gcl
from tests.export.town import open_plume_study
from tests.helpers import ROOT, layer, planar, points, small_study, squares

AWKWARD = ["</script><b onclick=x>$$5$$ {{", "@tip {safe} $x", "`${z}\\' & \""]
SOURCE = """([id, name, columns]) => {
  const view = [...Bokeh.index].find((each) => each.el.parentNode.id === id);
  const { data } = view.model.document.get_model_by_name(name);
  return columns.map((column) => Array.from(data[column]));
}"""
VIEW = """() => {
  const view = [...Bokeh.index].find((each) => each.el.parentNode.id === "map");
  const { x_range: x, y_range: y } = view.model;
  return [x.start, y.start, x.end, y.end];
}"""


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    return gcl.run_study(small_study(tmp_path_factory.mktemp("explorer") / "study", AWKWARD))


@pytest.fixture(scope="module")
def lens():
    """Planar data. A and B overlap in a lens round (50, 50), and the land's middle is there too."""
    rng = np.random.default_rng(0)
    sites = points([(44, 50), (56, 50), (20, 80), (50, 20)], f=["A", "B", "A", "C"])
    road = layer([shapely.LineString([(15, 15), (85, 15)])])
    flu = np.vstack([rng.uniform(0, 100, (300, 2)), rng.normal(50, 1.5, (60, 2))])
    cases = points(
        np.vstack([flu, rng.uniform(0, 100, (100, 2))]), d=["flu"] * 360 + ["mumps"] * 100
    )
    return gcl.mine_rules(
        [planar(sites, feature="f", radius=10), planar(road, name="road", radius=4)],
        planar(cases, feature="d", radius=2),
        region=squares(1, 100),
        spacing=1,
        simulations=99,
        placebos=19,
        seed=1,
    )


def names(page):
    return page.locator("#rules .name").all_text_contents()


def choose(page, name):
    page.locator("#rules .name").nth(names(page).index(name)).click()


def drawn(page, name, *columns, figure="map"):
    return page.evaluate(SOURCE, [figure, name, columns])


def picture(page):
    page.evaluate(
        "async () => { for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame) }"
    )
    return np.asarray(Image.open(io.BytesIO(page.locator("#map").screenshot())).convert("RGB"))


def pixel_of(page, x, y):
    """The column and row on the map of a place in `lens`, whose middle is the page's origin."""
    (west, south, east, north), box = page.evaluate(VIEW), page.locator("#map").bounding_box()
    return (
        round((x - 50 - west) / (east - west) * box["width"]),
        round((north - y + 50) / (north - south) * box["height"]),
    )


def test_picking_another_rule_changes_the_map_and_the_charts(visit, lens):
    page = visit(lens)
    assert page.text_content("#title") == lens._run.title(lens._run.first_finding())
    assert page.is_visible("#bands")
    before = picture(page)

    choose(page, "C → flu")
    assert page.text_content("#title") == "C → flu"
    assert drawn(page, "points", "x", "y") == [[0], [-30]]
    west, south, east, north = page.evaluate(VIEW)
    assert west < -10 < 10 < east < 30 and -60 < south < -40 < -20 < north
    assert (picture(page) != before).any(axis=2).mean() > 0.2
    assert not page.is_visible("#bands")
    row = lens.rules.query("antecedent == 'C' and consequent == 'flu'").iloc[0]
    assert drawn(page, "observed", "x", figure="simulations") == [[row["observed"]]]
    assert sum(drawn(page, "bars", "top", figure="simulations")[0]) == 99


def test_the_outline_is_where_the_buffers_overlap(visit, lens):
    page = visit(lens)
    choose(page, "A + B → flu")
    for layer_name in ("risk", "sources", "buffers"):
        page.uncheck(f"#show-{layer_name}")
    page.click("#to-rule")
    page.add_style_tag(content="#locator, #scale { display: none }")
    rows, columns = np.nonzero(picture(page).max(axis=2) < 70)
    # Circles of radius 10, 12 apart, meet 8 above and below their middle.
    corners = [*pixel_of(page, 46, 58), *pixel_of(page, 54, 42)]
    np.testing.assert_allclose(
        [columns.min(), rows.min(), columns.max(), rows.max()], corners, atol=4
    )


def test_risk_is_that_of_the_chosen_outcome(visit, lens):
    page = visit(lens)
    for outcome, is_high in (("flu", True), ("mumps", False)):
        choose(page, f"A → {outcome}")
        column, row = pixel_of(page, 50.5, 50.5)
        red, _, blue = np.median(picture(page)[row - 4 : row + 4, column - 4 : column + 4], (0, 1))
        assert (red > blue + 80) == is_high
        assert len(drawn(page, "risk", "tip")[0]) == (lens._mapped.risk["outcome"] == outcome).sum()


def test_places_are_listed_by_their_names(visit, sample):
    first = visit(sample).locator("#places tbody td").first.inner_text()
    leading = sample.contributors().groupby("feature")["facility"].first()
    assert first.startswith("1. Town 4: ")
    assert all(name in first for name in leading)


def test_doubtful_risk_is_hatched(visit, lens):
    halves = [shapely.box(0, 0, 50, 100), shapely.box(50, 0, 100, 100)]
    risk = layer(halves, outcome=["flu"] * 2, risk=3.0, risk_low=[2, 0.9], risk_high=9, expected=5)
    page = visit(gcl.Result(replace(lens._mapped, risk=risk.assign(cases=15))))
    page.click("#to-study")
    image = picture(page)
    for x, is_hatched in ((30, False), (70, True)):
        column, row = pixel_of(page, x, 50)
        assert (np.ptp(image[row, column - 7 : column + 7, 1]) > 50) == is_hatched


def test_the_table_sorts_and_filters(visit, lens):
    page, rules = visit(lens), lens.rules
    rules.index = rules["antecedent"] + " → " + rules["consequent"]
    assert sorted(names(page)) == sorted(rules.index)
    cells = np.reshape(page.locator("#rules td").all_text_contents(), (-1, 5))[:, 1:]
    columns = ["observed", "expected", "ratio", "p_adjusted"]
    np.testing.assert_allclose(cells.astype(float), rules.loc[names(page), columns], rtol=5e-3)

    for ascending in (False, True):
        page.get_by_role("button", name="Ratio").click()
        assert names(page) == list(rules.sort_values("ratio", ascending=ascending).index)
    page.select_option("#feature", "B")
    assert set(names(page)) == set(rules.index[rules["antecedent"].str.contains("B")])
    page.select_option("#feature", "A")
    page.select_option("#outcome", "mumps")
    assert names(page) == ["A + B → mumps"]
    for _ in "AB":
        page.locator("#wanted button").first.click()
    page.select_option("#outcome", "any")
    page.select_option("#show", "significant rules")
    assert set(names(page)) == set(rules.index[rules["significant"]])
    page.select_option("#show", "findings")
    assert [name.split(" → ")[0] for name in names(page)] == list(lens.findings["antecedent"])


def test_a_long_table_is_drawn_as_it_is_scrolled_but_sorted_whole(visit):
    rng = np.random.default_rng(0)
    sites = points(rng.uniform(0, 10, (24, 2)), f=[f"F{n}" for n in range(24)])
    result = gcl.mine_patterns(
        planar(sites, feature="f", radius=9),
        region=squares(1, 10),
        spacing=2,
        simulations=19,
        seed=1,
    )
    page, patterns = visit(result), result.patterns
    assert len(names(page)) < 200 and len(patterns) > 2000
    assert "has no cases" in page.text_content("#privacy")
    page.get_by_role("button", name="Observed").click()
    assert names(page)[0] == patterns["pattern"][patterns["observed"].idxmax()]
    page.locator("#rules .name").last.scroll_into_view_if_needed()
    page.wait_for_selector("#rules tbody tr:nth-child(150)")


def test_users_text_stays_text(visit, awkward):
    page = visit(awkward)
    assert set(AWKWARD) < set(names(page))
    assert "Confidential" in page.text_content("#privacy")
    for name in AWKWARD:
        choose(page, name)
        assert name in page.text_content("#symbols")
        (x, *_), (y, *_) = drawn(page, "points", "x", "y")
        (west, south, east, north), box = page.evaluate(VIEW), page.locator("#map").bounding_box()
        page.add_style_tag(content="#locator { display: none }")
        picture(page)
        page.mouse.move(
            box["x"] + box["width"] * (x - west) / (east - west),
            box["y"] + box["height"] * (north - y) / (north - south),
            steps=2,
        )
        page.get_by_text(f"{name}, ").first.wait_for()
        assert page.locator("b").count() == 0


def test_it_works_in_the_frame_that_a_notebook_shows(visit, awkward):
    frame = visit(awkward, in_notebook=True)
    choose(frame, AWKWARD[0])
    assert frame.text_content("#title") == f"{AWKWARD[0]} → cancer"


def test_results_without_findings_or_risk(visit, study):
    old = gcl.load_result(ROOT / "tests" / "format_1" / "result")
    study.write_text(study.read_text() + 'method = "paper"\n')
    for result, heading in ((old, "Ratio"), (gcl.run_study(study), "Expected confidence")):
        page = visit(result)
        assert names(page) == list(result.rules["antecedent"])
        assert heading in page.text_content("#rules thead")
        assert page.is_visible("#risk-key") == (result._mapped.risk is not None)
        choose(page, "C")
        assert len(drawn(page, "points", "x")[0]) == (result.buffers["feature"] == "C").sum()


def test_a_surface_is_outlined_only_where_it_exposes(visit):
    smog = squares(2, 50, level=[0, 0, 0, 8])  # Only the north-east has any.
    homes = points(np.random.default_rng(0).uniform(0, 100, (80, 2)))
    result = gcl.mine_rules(
        gcl.surface(smog, name="smog", value="level", scale=[0, 10], crs="planar"),
        planar(homes, name="flu", radius=3),
        region=squares(1, 100),
        spacing=2,
        simulations=19,
        seed=1,
    )
    page = visit(result)
    ((xs,),) = drawn(page, "buffers", "xs")
    assert set(xs) == {0, 50}
    assert drawn(page, "lines", "tip") == [[]]


def test_an_empty_table_says_so(visit):
    apart = planar(points([(0, 0), (50, 0)], f=["A", "B"]), feature="f", radius=3)
    result = gcl.mine_patterns(apart, region=squares(1, 50), spacing=1, simulations=19, seed=1)
    assert result.patterns.empty
    assert visit(result).text_content("#title") == "The table has no patterns."


def test_an_open_finding_shows_its_doubt_and_its_plume(visit):
    result = open_plume_study()
    page = visit(result)
    assert page.inner_text("#title").startswith("perhaps ")
    assert page.locator("#rules .name").first.inner_text().startswith("perhaps ")
    assert page.locator("#chances td:first-child").all_text_contents() == list(
        result.attribution.query("probability >= 0.01")["feature"]
    )
    assert "plume over 0.1" in page.inner_text("#symbols")
    (colours,) = page.evaluate(SOURCE, ["map", "buffers", ["colour"]])
    assert set(colours) == {"#3b1f5c"}
    choose(page, "lead")
    assert "plume" not in page.inner_text("#symbols")
    assert page.locator("#chances-card").is_hidden()

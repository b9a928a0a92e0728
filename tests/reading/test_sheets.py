"""Headers, merged cells and quotation marks."""

import openpyxl
import pytest

import geocoloc as gcl
from tests.helpers import noted, refused


def workbook(file, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file)
    return file


@pytest.mark.parametrize("absent", ["n/a", "-", "closed", "below threshold"])
@pytest.mark.parametrize("title", ["", "Releases, in kg\n\n"])
def test_years_are_headings_though_a_row_of_data_has_more_words(write, title, absent):
    text = f"{title}site,lon,lat,2019,2020,2021,2022\nA,5,50,1,2,3,4\n"
    text += f"B,5.1,50,{absent},{absent},{absent},7\n"
    found = gcl.read_layer(write("a.csv", text))
    assert found[["site", "2022"]].to_numpy().tolist() == [["A", 4], ["B", 7]]


def test_a_row_of_units_is_part_of_the_header(write):
    text = "site,lon,lat,amount\n,degrees,degrees,kg\nA,5,50,3\nB,5.1,50,4\n"
    with noted("rows 1 and 2 together"):
        assert gcl.read_layer(write("a.csv", text))["amount / kg"].tolist() == [3, 4]


def test_a_first_row_of_missing_values_is_data(write):
    text = "site,lon,lat,kg\nA,unknown,n/a,NR\nB,5.1,50,4\nC,5,50,3\n"
    with noted(r"left out 1 row with no usable location \(row 2\)"):
        assert gcl.read_layer(write("a.csv", text))["site"].tolist() == ["B", "C"]


def test_a_merged_cell_fills_its_range_but_a_blank_stays_blank(tmp_path):
    rows = [
        ["Releases"],
        ["site", "lon", "lat", "substance", "kg"],
        ["A", 5, 50, "Lead", 2],
        [None, None, None, "Zinc", 3],
        [None, 5.1, 50, "Lead", 4],
        ["Source: survey of 2020"],
    ]
    file = workbook(tmp_path / "a.xlsx", rows, "A1:E1", "A3:A4", "B3:B4", "C3:C4", "A6:E6")
    with noted("3 merged cells"):
        found = gcl.read_layer(file)
    assert found[["site", "lon", "kg"]].to_numpy().tolist() == [
        ["A", 5, 2],
        ["A", 5, 3],
        ["", 5.1, 4],
    ]


def test_a_row_that_is_merged_all_along_counts_once(tmp_path):
    rows = [["lon", "lat", "kg"], [5, 50, 2], [], [5.1, 50, 3]]
    file = workbook(tmp_path / "a.xlsx", rows, "A2:A3", "B2:B3", "C2:C3")
    assert gcl.read_layer(file)["kg"].tolist() == [2, 3]


def test_headings_merged_over_two_rows(tmp_path):
    rows = [["lon", "lat", "kg", None], [None, None, 2019, 2020], [5, 50, 1, 2], [6, 50, 3, 4]]
    found = gcl.read_layer(workbook(tmp_path / "a.xlsx", rows, "A1:A2", "B1:B2", "C1:D1"))
    assert found["kg / 2020"].tolist() == [2, 4]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "rows",
    [
        ["sector,gas,lon,lat,kg", "Oil,CO,5,50,1", '",CO,5,50,2', '",CO,5,50,3'],
        ["sector,gas,lon,lat,kg", "Oil,CO,5,50,1", '",",5,50,2', '","CO",",",3'],
        ["gas,lon,lat,kg,sector", "CO,5,50,1,Oil", 'CO,5,50,2,"', 'CO,5,50,3,"'],
        ["gas,lon,lat,kg,sector", "CO,5,50,1,Oil", 'CO,5,50,2,""""', "CO,5,50,3,”"],
    ],
)
def test_ditto_marks_repeat_the_cell_above(write, rows, separator):
    with noted("2 rows with a quotation mark"):
        found = gcl.read_layer(write("a.csv", "\n".join(rows).replace(",", separator)))
    assert found[["sector", "gas", "lon", "kg"]].to_numpy().tolist() == [
        ["Oil", "CO", 5, kg] for kg in (1, 2, 3)
    ]


def test_quoted_cells_may_begin_with_a_separator_or_a_line_break(write):
    text = 'lon,lat,remark\n5,50,","\n5,50,"\nlater"\n5,50,",a,"\n5,50,plain\n5,50,plain\n'
    assert gcl.read_layer(write("a.csv", text))["remark"].tolist()[:3] == [",", "later", ",a,"]


def test_stray_marks_that_would_swallow_rows_are_refused(write):
    text = 'site,lon,lat,kg\n"Big,5,50,1\nB,5,50,2\nPipe 5",5,50,3\nD,5,50,4\n'
    with refused("line 2: a quotation mark opens a cell that runs to line 4"):
        gcl.read_layer(write("a.csv", text))


def test_npri_workbook_takes_the_total_under_air(tmp_path):
    rows = [
        ["Inventory"],
        [None] * 5 + ["Water / Eau", None, "Releases to Air / Rejets dans l'air", None],
        ["Année", "Latitude", "Longitude", "Nom", "Unités", "Fuites", "Total", "Cheminée", "Total"],
        ["Year", "Latitude", "Longitude", "Substance", "Units", "Leaks", "Total", "Stack", "Total"],
        [2021, 53, -113, "Lead", "kg", 90, 91, 2, 3],
    ]
    found = gcl.read_layer(workbook(tmp_path / "a.xlsx", rows, "F2:G2", "H2:I2"), format="npri")
    assert found[["year", "substance", "amount"]].to_numpy().tolist() == [[2021, "Lead", 3]]


def test_a_code_for_missing_is_noted(write):
    layer = gcl.read_layer(write("a.csv", "lon,lat,kg\n5,50,30\n5.1,50,99999\n5.2,50,45\n"))
    with noted("row 3: 99999 is far above the rest"):
        gcl.buffer(layer, name="Lead", amount="kg", unit="kg")

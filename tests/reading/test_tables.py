import csv
import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import geocoloc as gcl
from geocoloc.reading.coordinates import degrees
from geocoloc.reading.numbers import numbers
from tests.helpers import noted, refused

CLEAN = "name,lat,lon,kg\nBenzène,53.5,-113.25,1234.5\nNA,53.75,-113.5,7\n"
reusing_a_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def contents(file, **options):
    layer = gcl.read_layer(file, **options)
    assert layer.crs == "EPSG:4326"
    buffers = gcl.buffer(layer, feature="name", amount="kg", unit="kg")
    return [
        buffers["feature"].tolist(),
        buffers["amount"].tolist(),
        layer.get_coordinates().round(9).to_numpy().tolist(),
    ]


EXPECTED = [["Benzène", "NA"], [1234.5, 7], [[-113.25, 53.5], [-113.5, 53.75]]]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"]
)
def test_encodings(write, encoding):
    assert contents(write("a.csv", CLEAN, encoding)) == EXPECTED


def test_stray_bytes_and_other_code_pages(write):
    layer = gcl.read_layer(write("a.csv", b"name,lat,lon\nl\x92\xe9t\xe9 \x81,53,-113\n"))
    assert layer["name"].item() == "l’été \x81"
    assert contents(write("b.csv", CLEAN, "mac_roman"), encoding="mac_roman") == EXPECTED
    with refused("not valid utf-8"):
        gcl.read_layer(write("c.csv", CLEAN, "cp1252"), encoding="utf-8")


@pytest.mark.parametrize(
    "text",
    [
        "name;lat;lon;kg\nBenzène;53,5;-113,25;1.234,5\nNA;53,75;-113,5;7\n",
        "name\tlat\tlon\tkg\r\nBenzène\t53.5\t-113.25\t1,234.5\r\nNA\t53.75\t-113.5\t7\r\n",
        "sep=;\nname;lat;lon;kg\nBenzène;53,5;−113,25;1\u202f234,5\nNA;53,75;-113,5;7",
        (
            "Releases, "
            "Alberta\nExported,2020\n\nname,lat,lon,kg\nBenzène,53.5,-113.25,1234.5\n"
            ",,,\n\nNA,53.75,-113.5,7\n\n"
        ),
        "Releases, Alberta\nname;lat;lon;kg\nBenzène;53,5;-113,25;1234,5\nNA;53,75;-113,5;7\n",
        "name,lat,lon,kg,\nBenzène,53.5,-113.25,1234.5,\nNA,53.75,-113.5,7,\n",
        "name,lat,lon,kg\rBenzène,53.5,-113.25,1234.5,\rNA,53.75,-113.5,7,\r",
        ' NAME , Latitude ,LNG, Kg\n "Benzène" , 53.5, -113.25, 1.2345E+3\nNA,53.75,-113.5,+7\n',
        ",name,lat,long,kg\n0,Benzène,53°30′N,113°15'00\"W,1'234.5\n1,NA,N 53 45 0,-113:30,7\n",
    ],
    ids=[
        "semicolons",
        "tabs",
        "sep line",
        "title",
        "title and semicolons",
        "trailing comma",
        "old Mac",
        "spaces",
        "sexagesimal",
    ],
)
def test_layouts_read_as_the_clean_file(write, text):
    assert contents(write("a.csv", text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ('name,lat,lon,kg\nA,53.5,-113.5,"1,234"\n', "1,234"),
        ("name;lat;lon;kg\nA;53,5;-113,5;1.234\n", "1.234"),
    ],
)
def test_an_ambiguous_number_is_refused_until_settled(write, text, cell):
    file = write("a.csv", text)
    with refused(rf"a.csv, column 'kg', row 2: '{cell}' could be .* Set `decimal`"):
        contents(file)
    assert sorted(contents(file, decimal=mark)[1][0] for mark in ".,") == [1.234, 1234]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + 'B,53,-113,"1,5"\n', "does not fit the decimal mark"),
        (CLEAN + "B,53,-113,12 kg\n", "row 4: '12 kg' is not a number"),
        (CLEAN + "1,3-butadiene,53,-113,5\n", "row 4: 5 cells under 4 headings"),
        (CLEAN + '"B,53,-113,5\nC,53,-113,5\n', "line 4: a quotation mark"),
        ("name,lat,lon,kg,kg\nA,53,-113,5,6\n", "several columns that could be 'kg'"),
        ("name,north,west\nA,53,-113\n", "Name the columns with `x` and `y`.*'north', 'west'"),
        ("name,lat,lon\n", "no rows under its header"),
        ("name,x,y\nA,-113,53\n", "has no CRS"),
        ("name,lat,lon\nA,113°W,53°N\n", "swapped"),
        ("name,lat,lon\nA,53,(113)\n", r"'\(113\)' is not an angle"),
        ("", "is empty"),
    ],
)
def test_faults_are_named(write, text, message):
    with refused(message):
        contents(write("a.csv", text))


def test_rows_are_named_as_a_spreadsheet_numbers_them(write):
    with noted(r"a.csv: left out 2 rows with no usable location \(rows 6, 7\)"):
        gcl.read_layer(write("a.csv", "Title\n" + CLEAN + "\nB,,,5\nTotal,n/a,n/a,9\n"))


def test_codes_stay_text_and_quantities_become_numbers(write):
    layer = gcl.read_layer(
        write("a.csv", "id,code,n,lat,lon\n007,1.1,3,53,-113\n12,1.10,4,53,-113\n")
    )
    assert layer[["id", "code", "n"]].to_numpy().tolist() == [["007", "1.1", 3], ["12", "1.10", 4]]


def test_where_picks_rows_loosely(write):
    file = write(
        "a.csv", "prov,year,lat,lon\nAB,2019,53,-113\nab,2020.0,54,-113\nBC,2020,55,-123\n"
    )
    assert gcl.read_layer(file, where={"PROV": "AB", "year": [2020, 2021]})["lat"].tolist() == [54]
    with refused("holds 'AB', 'BC', 'ab'"):
        gcl.read_layer(file, where={"prov": "Alberta"})


def test_wkt_and_projected_columns(write):
    assert (
        gcl.read_layer(
            write("a.csv", 'WKT,name\n"LINESTRING (0 0, 3 4)",A\n'), crs="planar"
        ).length.item()
        == 5
    )
    layer = gcl.read_layer(write("b.csv", "e,n\n400000,5900000\n"), x="E", y="N", crs=32612)
    assert (layer.crs.to_epsg(), layer.geometry.x.item()) == (32612, 400_000)


def test_degrees_are_never_taken_as_planar(write):
    with refused("look like degrees"):
        gcl.read_layer(write("a.csv", CLEAN), crs="planar")


def test_spreadsheets(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in [
        ["Releases"],
        [],
        ["name", "lat", "lon", "kg", "CAS"],
        ["Benzène", 53.5, -113.25, 1234.5, datetime.datetime(1975, 9, 2)],
        ["NA", "53,75", -113.5, 7, "71-43-2"],
    ]:
        book.active.append(row)
    book.create_sheet("empty")
    book.save(file)
    assert contents(file) == EXPECTED
    assert gcl.buffer(gcl.read_layer(file), feature="cas", radius=5)["feature"].tolist() == [
        "75-09-2",
        "71-43-2",
    ]
    book.create_sheet("notes").append(["Read me"])
    book.save(file)
    with refused("several sheets: 'Sheet', 'notes'"):
        gcl.read_layer(file)
    assert contents(file, layer="sheet") == EXPECTED


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
)
def test_a_column_of_numbers_is_read_right_or_refused(wholes, places, marks):
    values = [whole / 10**places for whole in wholes]
    spelling = str.maketrans({".": marks[0], ",": marks[1:]})
    table = pd.DataFrame({"n": [f"{value:,.{places}f}".translate(spelling) for value in values]})
    table.attrs = {"geocoloc": {"dots_may_group": marks[0] == ","}}  # As its file would show.
    try:
        assert numbers(table, "n").tolist() == values
    except gcl.InputError as error:
        assert "Set `decimal`" in str(error)


@given(
    st.integers(0, 179),
    st.integers(0, 59),
    st.integers(0, 5999),
    st.sampled_from(["{}°{}′{}″{}", "{} {} {} {}", "{3}{0}:{1}:{2}"]),
    st.sampled_from("EW"),
)
def test_degrees_minutes_and_seconds(whole, minutes, hundredths, layout, side):
    expected = (whole + minutes / 60 + hundredths / 360_000) * (-1 if side == "W" else 1)
    assert degrees(layout.format(whole, minutes, hundredths / 100, side)) == pytest.approx(expected)


@given(st.text("0123456789.,-+ °'\"NSEWdms:") | st.text())
def test_any_text_is_an_angle_or_unknown(text):
    angle = degrees(text)
    assert np.isnan(angle) or (abs(angle) < 1001 and any(map(str.isdigit, text)))


@pytest.mark.parametrize("text", ["53 61 0", "-53 N", "N 53 S", "53.5 30", "53d30m10s"])
def test_contradictory_angles_are_unknown(text):
    assert np.isnan(degrees(text))


@reusing_a_file
@given(
    st.lists(
        st.text('abé,;\t|" \n=1', min_size=1).map(str.strip).filter(bool), min_size=1, max_size=4
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_well_formed_table_keeps_its_text(write, names, separator, quoting):
    names, text = [f"x{name}" for name in names], io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(
        [["name", "lat", "lon"], *([name, 53.5, -113.5] for name in names)]
    )
    assert gcl.read_layer(write("a.csv", text.getvalue()))["name"].tolist() == names


@reusing_a_file
@given(
    st.binary(max_size=60) | st.text('0123456789.,;-"\n\r x', max_size=60).map(str.encode),
    st.sampled_from([b"", b"lat,lon\n"]),
    st.sampled_from(["csv", "csv", "xlsx", "zip", "gpkg", "geojson", "parquet"]),
)
def test_any_file_is_a_layer_or_a_message(write, data, header, suffix):
    try:
        assert gcl.read_layer(write(f"a.{suffix}", header + data)).is_valid.all()
    except gcl.InputError as error:
        assert f"a.{suffix}" in str(error)

"""Synthetic files in the layouts that governments publish."""

import pytest

import geocoloc as gcl
from geocoloc.reading import tables
from tests.helpers import noted, refused

NPRI_LONG = """Reporting_Year / Année,NPRI_ID / No_INRP,PROVINCE,CAS_Number / No_CAS,\
Substance Name (English) / Nom de substance (Anglais),Group (English) / Groupe (Anglais),\
Category (English) / Catégorie (Anglais),Quantity / Quantité,Units / Unités
2019,0000000001,AB,NA - 08,Lead,Releases to Air,Stack / Point,30,kg
2019,0000000001,AB,NA - 08,Lead,Releases to Air,Fugitive,10,kg
2020,0000000001,AB,NA - 08,Lead (and its compounds),Releases to Air,Stack / Point,0.06,tonnes
2020,0000000001,AB,NA - 08,Lead (and its compounds),Releases to Water Bodies,Spills,999,kg
2020,0000000002,AB,71-43-2,Benzene,Sum of release to all media (<1tonne),,0.5,tonnes
2020,0000000002,AB,108-88-3,Toluene,Releases to Air,Spills,8000,grams
2020,0000000003,AB,108-88-3,Toluene,Releases to Air,Spills,5,tonnes
2020,0000000004,BC,108-88-3,Toluene,Releases to Air,Spills,5,tonnes
"""
NPRI_PLACES = """Year of last filed report / Année de déclaration la plus récente,\
NPRI ID / ID INRP,Latitude / Latitude,Longitude / Longitude
2020,1,53.5,-113.5
2005,1,53.9,-113.9
2020,2,53.6,-113.6
2020,2,53.6,-113.6
2020,4,49.2,-123.1
"""
ECCC = (
    '"Longitude (x)","Latitude (y)","Station Name","Date/Time (LST)",'
    '"Wind Dir (10s deg)","Wind Spd (km/h)"\n'
)


def test_npri_long_layout_joined_to_its_locations(write):
    releases, places = write("r.csv", NPRI_LONG, "cp1252"), write("p.csv", NPRI_PLACES, "cp1252")
    with noted(
        r"(?s)1 row of releases to water.*1 row under a tonne with no medium"
        r".*latest place for 3 rows.*1 row with no place"
    ):
        found = gcl.read_layer(releases, format="npri", locations=places, where={"province": "AB"})
    assert found.geometry.y.tolist() == [53.5, 53.5, 53.5, 53.6]
    buffers = gcl.buffer(
        found, feature="substance", amount="amount", unit_column="unit", year="year"
    )
    assert buffers.set_index("feature")["amount"].to_dict() == {
        "Lead (and its compounds)": 50,
        "Toluene": 8,
    }
    with refused("as `locations`"):
        gcl.read_layer(releases, format="npri")
    with refused("does not look like an NPRI releases file"):
        gcl.read_layer(places, format="npri")


def test_npri_wide_layout_with_french_first(write):
    text = (
        "Année / Year,Numéro CAS / CAS Number,Nom de substance (Anglais) / Substance Name "
        "(English),Unités / Units,"
        "Émissions à l'air - Cheminée / Air Emissions - Stack,Émissions à l'air - Totale / Air "
        "Emissions - Total,Latitude,Longitude\n"
        "2021,71-43-2,Benzene,tonnes,1,2.5,53.5,-113.5\n"
    )
    found = gcl.read_layer(write("a.csv", text, "cp1252"), format="npri")
    assert found[["year", "substance", "amount", "unit"]].iloc[0].tolist() == [
        2021,
        "Benzene",
        2.5,
        "tonnes",
    ]


def test_a_file_cut_short_by_excel_is_noted(write, monkeypatch):
    monkeypatch.setattr(tables, "_EXCEL_DATA_ROWS", 5)
    with noted("probably cut short"):
        gcl.read_layer(write("p.csv", NPRI_PLACES))


@pytest.mark.parametrize(
    "header",
    [
        (
            "YEAR,ST,LATITUDE,LONGITUDE,CHEMICAL,FORM_TYPE,UNIT_OF_MEASURE,"
            "5.1_FUGITIVE_AIR,5.2_STACK_AIR,TOTAL_RELEASES"
        ),
        (
            "1. YEAR,8. ST,12. LATITUDE,13. LONGITUDE,37. CHEMICAL,49. FORM TYPE,50. UNIT OF "
            "MEASURE,51. 5.1 - FUGITIVE AIR,52. 5.2 - STACK AIR,107. TOTAL RELEASES"
        ),
        (
            "year,st,latitude,longitude,chemical,form_type,unit_of_measure,"
            "n_5_1_fugitive_air,N_5_2_STACK_AIR,total_releases"
        ),
    ],
)
def test_tri_header_styles(write, header):
    rows = '\n"2017","NY","43","-76","ACID ("AEROSOLS" ONLY)","R","Pounds","5",".5","900"\n'
    rows += "2017,NY,43,-76,LEAD,A,Pounds,0,0,0\n2017,NJ,40,-74,LEAD,R,Grams,1,1,2\n"
    with noted("1 row filed on Form A"):
        found = gcl.read_layer(write("a.csv", header + rows), format="tri", where={"state": "NY"})
    assert found[["substance", "amount", "unit"]].to_numpy().tolist() == [
        ['ACID ("AEROSOLS" ONLY)', 5.5, "Pounds"]
    ]


def test_hourly_wind_from_a_file_for_each_station_and_month(write):
    def month(name, station, *rows):
        return write(
            f"wind/{name}.csv",
            ECCC + "".join(f'"-113.5","{53 + len(station)}","{station}",{row}\n' for row in rows),
            "utf-8-sig",
        )

    month(
        "a1",
        "A",
        '"01-01 00:00","36","10"',
        '"01-01 01:00"',
        '"01-01 02:00","0","0"',
        '"01-01 03:00","","0"',
    )
    month("a2", "A", '"01-01 00:00","36","10"', '"02-01 00:00","1","30"')
    folder = month(
        "b1", "BB", '"01-01 00:00","27","8"', '"01-01 01:00","0","2"', '"01-01 02:00","0","2"'
    ).parent
    for path in (folder, folder / "*.csv"):
        with noted(r"(?s)1 row that repeat.*1 row with no wind observation"):
            stations = gcl.WindField(
                gcl.read_layer(path, format="eccc"), station="station"
            ).stations
        assert stations[["station", "speed", "direction"]].to_numpy().tolist() == [
            ["A", 10, 0],
            ["BB", 4, 270],
        ]


def test_daily_wind_is_refused(write):
    text = (
        "Longitude (x),Latitude (y),Station Name,Dir of Max Gust (10s deg),Spd of Max Gust "
        "(km/h)\n-113,53,A,27,50\n"
    )
    with refused("holds only gusts"):
        gcl.read_layer(write("a.csv", text), format="eccc")

"""Agencies' own files, which geocoloc does not ship. The values are from plain readings."""

import pytest

import geocoloc as gcl
from geocoloc.exposure.releases import kilograms

FINLAND = {"locations": "eprtr_finland_facilities.csv", "join": "Facility_INSPIRE_ID"}
OPTIONS = {
    "eprtr_finland_releases.csv": FINLAND | {"x": "pointGeometryLon", "y": "pointGeometryLat"},
    "nei_2019_processes.xlsx": {"layer": "Raw data 20663"},
    "lcd1_order_atlanta_2020.csv": {"locations": "lcd1_order_atlanta_place.csv", "join": "STATION"},
}


def read(shared, name):
    folder, agency = shared / "raw" / "agencies", name.split("_")[0]
    options = OPTIONS.get(name, {})
    if "locations" in options:
        options = options | {"locations": folder / options["locations"]}
    format = agency if agency in ("eprtr", "tri", "nei", "eccc") else "noaa"
    return gcl.read_layer(folder / name, format=format, **options)


@pytest.mark.parametrize(
    ("name", "kept", "kg", "substances", "place"),
    [
        ("eprtr_F1_4_denmark.csv", 1197, 35_195_225_530, 29, [10.23090, 55.91521]),
        ("eprtr_finland_releases.csv", 428, 72_953_997_408, 27, [25.09038, 62.15741]),
        ("tri_2023_il.csv", 279, 2_088_422.672, 74, [-88.68316, 40.87635]),
        ("tri_2022_nc_saved_by_r.csv", 209, 561_711.749, 61, [-78.81438, 35.92056]),
        ("nei_2019_processes.xlsx", 600, 1_927_824.324, 33, [-93.77438, 37.47689]),
        ("nei_retrieval_tool_formaldehyde.xlsx", 357, 762_530.969, 1, [-86.91371, 32.72280]),
    ],
)
def test_releases(shared, name, kept, kg, substances, place):
    found = read(shared, name)
    assert (len(found), found["substance"].nunique()) == (kept, substances)
    assert kilograms(found, "amount", None, "unit").sum() == pytest.approx(kg, rel=1e-9)
    assert found.get_coordinates().mean().tolist() == pytest.approx(place, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "kept", "speed", "directions", "their_mean"),
    [
        ("eccc_toronto_2003_01.csv", 744, 19.8280, 727, 246.025),
        ("eccc_kamloops_2014_01.csv", 742, 9.4919, 739, 167.307),
        ("eccc_argentia_1965_01.csv", 724, 36.5511, 713, 191.529),
        ("eccc_montreal_2017_04_old_french.csv", 720, 18.0264, 720, 165.889),
        ("isd_jeddah_2023.csv", 520, 11.7914, 472, 264.746),
        ("lcd1_dakhla.csv", 364, 32.6246, 299, 62.241),
        ("lcd1_paso_robles.csv", 243, 7.2056, 158, 159.810),
        ("lcd1_order_atlanta_2020.csv", 369, 12.7832, 331, 216.103),
        ("lcd2_lincoln_2023.csv", 427, 14.1800, 371, 194.960),
        ("ghcnh_jfk_2025.psv", 26, 26.3215, 26, 221.154),
        ("ghcnh_butte_first_layout.psv", 4, 5.4900, 3, 210.000),
    ],
)
def test_wind(shared, name, kept, speed, directions, their_mean):
    found = read(shared, name)
    assert (len(found), found["direction"].count()) == (kept, directions)
    assert found["direction"].mean() == pytest.approx(their_mean, abs=1e-3)
    field = gcl.WindField(found, station="station", direction_unit="degrees")
    assert field.stations["speed"].tolist() == pytest.approx([speed], abs=1e-4)

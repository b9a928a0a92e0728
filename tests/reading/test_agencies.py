"""Synthetic files in the layouts of E-PRTR, NEI and NOAA, and the odd corners of the others."""

import pytest

import geocoloc as gcl
from tests.helpers import noted, refused


def kilograms(file, format, **options):
    found = gcl.read_layer(file, format=format, **options)
    year = "year" if "year" in found else None
    buffers = gcl.buffer(found, feature="substance", amount="amount", unit_column="unit", year=year)
    return buffers.groupby("feature")["amount"].sum().to_dict()


def wind(file, format="noaa", **options):
    found = gcl.read_layer(file, format=format, **options)
    return found["speed"].tolist(), found["direction"].fillna(-1).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "countryName,reportingYear,Longitude,Latitude,TargetRelease,Pollutant,Releases\n"
        "Spain,2019,-3,40,AIR,Benzene,1000\nSpain,2021,-3,40,AIR,Benzene,3000\n"
        "Spain,2021,-3,40,WATER,Benzene,77\nFrance,2021,2,45,AIR,Benzene,55\n",
        "countryName,Longitude,Latitude,targetRelease,pollutant,2019,2020,2021\n"
        "Spain,-3,40,AIR,Benzene,1000,,3000\nSpain,-3,40,WATER,Benzene,,,77\n"
        "France,2,45,AIR,Benzene,,,55\n",
    ],
)
def test_eprtr_by_row_or_with_a_column_for_each_year(write, text):
    with noted("1 row of releases to water"):
        found = kilograms(write("a.csv", text), "eprtr", where={"country": "Spain"})
    assert found == {"Benzene": 2000}


def test_eprtr_without_the_medium_is_refused(write):
    with refused("lacks 'TargetRelease'"):
        kilograms(write("a.csv", "Longitude,Latitude,Pollutant,Releases\n2,45,Zinc,5\n"), "eprtr")


@pytest.mark.parametrize(
    "header",
    [
        "site latitude,site longitude,pollutant code,pollutant desc,total emissions,emissions uom",
        "latitude_msr,longitude_msr,pollutant_cd,pollutant_desc,total_emissions,uom",
    ],
)
def test_nei_tons_are_short_tons(write, header):
    rows = "\n43,-76,NOX,NOx,1.5,TON\n43,-76,71432,Benzene,60,LB\n43,-76,71432,Benzene,40,LB\n"
    file = write("a.csv", header + rows + "43,-76,605,Radionuclides,3,CURIE\n")
    assert kilograms(file, "nei") == pytest.approx({"NOx": 1360.777, "Benzene": 45.35924})
    assert gcl.read_layer(file, format="nei")["cas"].tolist() == ["", "71-43-2", "71-43-2"]


def test_nei_by_county_is_refused(write):
    text = "fips code,pollutant desc,total emissions,emissions uom\n36001,Lead,5,LB\n"
    with refused("summary by county"):
        kilograms(write("a.csv", text), "nei")


def test_npri_counts_a_speciated_release_once_and_omits_road_dust(write):
    text = (
        "NPRI ID,Latitude,Longitude,Substance,Group (English),Category (English),Quantity,Units\n"
    )
    for site, substance, category, kg in [
        (1, "Benzene", "Stack / Point", 30),
        (1, "Benzene", "Speciated VOC - Stack / Point", 30),
        (2, "Benzene", "Speciated VOC - Fugitive", 5),
        (1, "PM10", "Fugitive", 20),
        (1, "PM10", "Road Dust", 900),
    ]:
        text += f"{site},5{site},-113,{substance},Releases to Air,{category},{kg},kg\n"
    with noted("(?s)1 row of road dust.*1 row of speciated"):
        assert kilograms(write("a.csv", text), "npri") == {"Benzene": 35, "PM10": 20}


@pytest.mark.parametrize(
    "where",
    [
        {"7. COUNTY": "North"},
        {"county": "North"},
        {"1. YEAR": 2020},
        {"Year": 2020},
        {"8. ST": "NY"},
    ],
)
def test_tri_is_filtered_by_its_own_headings(write, where):
    text = (
        "1. YEAR,7. COUNTY,8. ST,12. LATITUDE,13. LONGITUDE,37. CHEMICAL,50. UNIT OF MEASURE,"
        "51. 5.1 - FUGITIVE AIR,52. 5.2 - STACK AIR\n"
        "2020,NORTH,NY,43,-76,Lead,Grams,1000,2000\n2021,SOUTH,NJ,42,-76,Lead,Grams,5000,0\n"
    )
    assert kilograms(write("a.csv", text), "tri", where=where) == {"Lead": 3}


def test_environment_canada_in_french(write):
    text = (
        "Longitude (x),Latitude (y),Nom de la Station,Date/Heure (HNL),Dir. du vent (10s deg),"
        'Vit. du vent (km/h)\n"-73,7","45,5",Dorval,2021-01-01 00:00,27,12\n'
    )
    assert wind(write("a.csv", text), "eccc") == ([12], [270])


def test_isd_with_its_codes_for_missing_calm_and_suspect(write):
    reports = [
        ("00:20", "180,1,N,0200,1"),  # A special report, followed by the routine one.
        ("00:51", "270,1,N,0050,1"),
        ("01:51", "999,9,C,0000,1"),
        ("02:51", "999,9,V,0025,5"),
        ("03:51", "999,9,9,9999,9"),
        ("04:51", "090,1,N,0400,3"),
        ("05:51", "090,2,N,0100,1"),
    ]
    text = "STATION,DATE,LATITUDE,LONGITUDE,NAME,WND,TMP\n" + "".join(
        f"72503,2020-01-01T{time}:00,{'40.78' if n == 2 else '40.779'},"
        f'-73.88,"X, NY","{wnd}","+0056,1"\n'
        for n, (time, wnd) in enumerate(reports)
    )
    file = write("a.csv", text)
    assert wind(file) == ([18, 0, 9, 36], [270, -1, -1, -1])
    assert set(gcl.read_layer(file, format="noaa").geometry.y) == {40.779}


@pytest.mark.parametrize(
    ("station", "pressure", "km_per_hour"),
    [
        ("72503", "", 16.09344),
        ("USW00014732", "", 36),
        ("USW00014732", "29.9", 16.09344),
        ("72503", "1012", 36),
    ],
)
def test_lcd_in_either_system_of_units(write, station, pressure, km_per_hour):
    text = "STATION,DATE,LATITUDE,LONGITUDE,"
    text += "HourlyStationPressure,HourlyWindDirection,HourlyWindSpeed\n"
    for hour, reading in enumerate(["360,10", "VRB,10", "000,0", "090,55s", ","]):
        text += f"{station},2020-01-01T0{hour}:51:00,40.7,-73.8,{pressure},{reading}\n"
    speeds, directions = wind(write("a.csv", text))
    assert speeds == pytest.approx([km_per_hour, km_per_hour, 0])
    assert directions == [360, -1, -1]


@pytest.mark.parametrize("passed", ["5", "5.0"])
def test_a_folder_of_ghcnh_and_isd_files(write, passed):
    write(
        "wind/a.psv",
        "Station_ID|Station_name|Year|Month|Day|Hour|Latitude|Longitude|wind_direction|wind_speed|"
        f"wind_speed_Quality_Code\nU1|A|2020|1|1|0|40.7|-73.8|90|2.5|{passed}\n"
        "U1|A|2020|1|1|1|40.7|-73.8|999|5|\nU1|A|2020|1|1|2|40.7|-73.8|90|60|L\n",
    )
    text = (
        'STATION,DATE,LATITUDE,LONGITUDE,NAME,WND\n7,2020-01-01T00:00:00,41,-73,B,"180,1,N,0100,1"'
    )
    folder = write("wind/b.csv", text).parent
    assert wind(folder) == ([9, 18, 36], [90, -1, 180])
    assert wind(folder, where={"station": "B"}) == ([36], [180])


def test_noaa_daily_files_are_refused(write):
    with refused("is a daily file"):
        wind(write("a.csv", "STATION,DATE,LATITUDE,LONGITUDE,AWND\nU1,2020-01-01,40,-73,31\n"))


@pytest.mark.parametrize(
    "times",
    [
        ["1/1/2020 1:20 AM", "1/1/2020 1:51 AM", "1/1/2020 1:51 PM"],
        ["43831,0555556", "43831,0770833", "43831,5770833"],
    ],
)
def test_lcd_that_has_been_through_a_spreadsheet(write, times):
    text = "STATION;DATE;LATITUDE;LONGITUDE;HourlyStationPressure;HourlyWindDirection;"
    text += "HourlyWindSpeed\n"
    for time, speed in zip(times, ["20", "2,5", "5"], strict=True):
        text += f"72503;{time};40,7;-73,8;1012,5;90;{speed}\n"
    assert wind(write("a.csv", text)) == ([9, 18], [90, 90])


def test_ghcnhs_quality_codes_are_judged_by_their_source(write):
    text = "STATION|DATE|LATITUDE|LONGITUDE|wind_direction|wind_speed|wind_speed_Quality_Code|"
    text += "wind_speed_Source_Code\n"
    for hour, (quality, source) in enumerate([("5", 343), ("5", 223), ("Null", 245), ("1", 223)]):
        text += f"U1|2020-01-01T0{hour}:00|40.7|-73.8|90|{hour + 1}|{quality}|{source}\n"
    assert wind(write("a.psv", text))[0] == pytest.approx([3.6, 10.8, 14.4])


def test_environment_canadas_web_service_and_older_layout(write):
    text = "x,y,STATION_NAME,LOCAL_DATE,WIND_DIRECTION,WIND_SPEED\n-73.7,45.5,D,2021-01-01,27,12\n"
    assert wind(write("a.csv", text), "eccc") == ([12], [270])
    text = '"Station Name","D"\n"Latitude","45.5"\n"Longitude","-73.7"\n\n"Date/Time","Year",'
    text += '"Wind Dir (10s deg)","Wind Spd (km/h)"\n"2001-01-01 00:00","2001","27","12"\n'
    found = gcl.read_layer(write("b.csv", text), format="eccc")
    assert (found["station"].item(), found.geometry.x.item()) == ("D", -73.7)


def test_an_order_of_lcd_takes_its_place_from_a_second_file(write):
    text = "STATION,DATE,HourlyWindDirection,HourlyWindSpeed\n72503,2020-01-01T00:51:00,90,10\n"
    with refused("as `locations`"):
        wind(write("a.csv", text))
    places = write("b.csv", "STATION,LATITUDE,LONGITUDE\n72503,40.7,-73.8\n")
    assert wind(write("a.csv", text), locations=places)[1] == [90]


def test_a_report_of_nothing_to_air_gets_no_buffer_but_counts_in_a_mean(write):
    text = "Year,Latitude,Longitude,Substance,Units,Total Air Emissions\n"
    text += "2020,53,-113,Lead,kg,10\n2021,53,-113,Lead,kg,0\n2020,54,-113,Mercury,kg,\n"
    found = gcl.read_layer(write("a.csv", text), format="npri")
    with noted("left out 2 rows with nothing released to air"):
        assert len(gcl.buffer(found, feature="substance", radius="1 km")) == 1
    assert kilograms(write("a.csv", text), "npri") == {"Lead": 5}


def test_neis_release_points_have_stack_heights_in_feet(write):
    text = (
        "y_coordinate,x_coordinate,pollutant_description,actual_emissions_tpy,stack_height (ft)\n"
    )
    file = write("a.csv", text + "43,-76,NOx,2,100\n43.1,-76,NOx,1,-9999\n")
    assert kilograms(file, "nei") == pytest.approx({"NOx": 3 * 907.18474})
    heights = gcl.read_layer(file, format="nei")["stack_height"]
    assert heights.fillna(-1).tolist() == pytest.approx([30.48, -1])

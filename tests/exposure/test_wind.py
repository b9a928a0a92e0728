import numpy as np
import pytest

import geocoloc as gcl
from tests.helpers import CORNER, UTM, noted, points, refused


def at_km(xy, **columns):
    return points(CORNER + 1000 * np.array(xy), UTM, **columns)


def summary(speed, direction, **options):
    rows = at_km([[0, 0]] * len(speed), id="S", speed=speed, direction=direction)
    return (
        gcl.WindField(rows, station="id", **options)
        .stations[["speed", "direction"]]
        .iloc[0]
        .tolist()
    )


def test_a_summary_is_the_mean_speed_and_the_commonest_of_eight_directions():
    assert summary([10, 20, 30, 40, 50], [350, 10, 22, 180, 190]) == [30, 0]


@pytest.mark.parametrize("calm", [0, None, "calm"])
def test_a_calm_counts_towards_the_speed_but_is_not_north(calm):
    assert summary([0, 0, 0, 8], [calm, calm, calm, 270]) == [2, 270]


def test_zero_is_calm_where_north_is_360():
    assert summary([3, 3, 3, 3, 3, 3], [0, 0, 0, 90, 90, 360]) == [3, 90]


def test_letters_tens_and_units():
    assert summary([1, 1, 1], ["NW", "north-west", "sse"], speed_unit="m/s") == [3.6, 315]
    assert summary([10] * 5, [27, 27, 0, 0, 0], direction_unit="tens", speed_unit="knots") == [
        pytest.approx(18.52),
        270,
    ]
    with refused("may be tens of degrees"):
        summary([10, 10], [27, 36])


def test_impossible_readings_are_left_out():
    with noted(
        r"(?s)2 rows with an impossible wind speed.*speed of 1 row with an impossible direction"
    ):
        assert summary([10, 1048, -9, 20], [90, 270, 270, 999], speed_unit="mph") == [
            pytest.approx(24.14016),
            90,
        ]


def test_vectors_are_interpolated_not_angles():
    field = gcl.WindField(at_km([[0, 0], [40, 0]], speed=[10, 10], direction=[315, 45]))
    speed, direction = field.at(at_km([[20, 0]])).iloc[0]
    assert speed == pytest.approx(10 / np.sqrt(2))
    assert np.cos(np.radians(direction)) == pytest.approx(1)


@pytest.mark.parametrize(
    "xy",
    [
        [[0, 0]],
        [[0, 0], [30, 30]],
        [[0, 0], [30, 30], [60, 60]],
        [[0, 0], [50, 0], [0, 50], [70, 60]],
    ],
)
def test_the_field_passes_through_its_stations_and_never_outruns_them(xy):
    speed, direction = [5, 12, 20, 9][: len(xy)], [270, 225, 300, 90][: len(xy)]
    field = gcl.WindField(at_km(xy, speed=speed, direction=direction))
    np.testing.assert_allclose(field.at(at_km(xy)).T, [speed, direction], rtol=1e-6)
    assert (
        field.at(at_km(np.random.default_rng(0).uniform(-300, 300, (200, 2))))["speed"]
        .between(0, max(speed))
        .all()
    )


def test_stations_that_nearly_coincide_are_merged():
    field = gcl.WindField(
        at_km(
            [[0, 0], [0, 0], [0.01, 0], [50, 0], [0, 50]],
            speed=[4, 8, 12, 8, 8],
            direction=[270] * 5,
        )
    )
    with noted("leaving 3 of 5"):
        np.testing.assert_allclose(field.at(at_km([[3, 3], [20, 20]])), [[8, 270]] * 2, rtol=1e-6)


def test_stations_on_another_continent_are_refused():
    field = gcl.WindField(points([[113.5, 53.5]], 4326, speed=[5], direction=[270]))
    with refused("lost their sign"):
        field.at(points([[-113.5, 53.5]], 4326))


@pytest.mark.parametrize(("fill", "unit"), [(99.9, "km/h"), (99, "knots"), (999.9, "m/s")])
@pytest.mark.parametrize("direction", [999, 90])
def test_a_row_of_nines_stands_for_a_missing_speed(fill, unit, direction):
    with noted(f"rows 1, 3: took {fill}.* as a code for missing"):
        found = summary([10, fill, 20, fill], [270, direction, 270, direction], speed_unit=unit)
    assert found == summary([10, 20], [270, 270], speed_unit=unit)


def test_99_is_a_speed_among_other_gales():
    assert summary([85, 99, 20], [270] * 3) == [68, 270]


def test_one_direction_past_36_among_few_shows_degrees_but_a_fill_does_not():
    field = gcl.WindField(at_km([[0, 0], [9, 9]], speed=[12, 14], direction=[20, 340]))
    assert field.stations["direction"].tolist() == [20, 340]
    with refused("may be tens of degrees"):
        summary([10] * 4, [27, 27, 99, 28])


@pytest.mark.parametrize("step", [10, 22.5])
def test_rounding_does_not_favour_the_cardinal_points(step):
    north_west, south = np.linspace(273, 357, 1080), np.linspace(140, 220, 1000)
    exact = np.r_[north_west, south]  # A little more wind for each degree in the north-west.
    speed = np.full(len(exact), 10)
    assert summary(speed, exact)[1] == summary(speed, np.round(exact / step) * step)[1] == 315


def test_a_reading_between_two_sectors_counts_half_for_each():
    assert summary([5] * 7, ["NNE"] * 4 + ["S"] * 3)[1] == 180


@pytest.mark.parametrize(
    ("xy", "speed"),
    [
        ([[30, -15], [30, 15], [45, -15], [45, 15]], [8, 8, 18, 18]),
        ([[30, 0], [45, 1], [60, 0]], [3, 14, 25]),
        ([[-40, -30], [-40, 30], [20, 0], [23, 0], [40, 30], [40, -30]], [2, 2, 2, 30, 25, 25]),
    ],
)
def test_wind_does_not_reverse_where_every_station_agrees(xy, speed):
    field = gcl.WindField(at_km(xy, speed=speed, direction=[270] * len(xy)))
    assert np.allclose(
        field.at(at_km(np.mgrid[-60:90:3, -40:40:4].reshape(2, -1).T))["direction"], 270
    )

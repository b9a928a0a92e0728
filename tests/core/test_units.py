import pytest
from hypothesis import given
from hypothesis import strategies as st

import geocoloc as gcl
from geocoloc.core import units
from tests.helpers import refused

METRES = {"m": 1, "km": 1000, "KM": 1000, "cm": 0.01, "ft": 0.3048, "miles": 1609.344, "": 1}


@given(st.floats(1e-6, 1e9), st.sampled_from(list(METRES)), st.sampled_from(["", " ", "\xa0"]))
def test_a_distance_keeps_its_value(number, unit, space):
    assert units.distance(f"{number}{space}{unit}", "radius") == number * METRES[unit]


@given(st.text() | st.text("0123456789.,e- kmt") | st.floats() | st.booleans() | st.none())
def test_anything_is_a_positive_distance_or_a_message(value):
    try:
        assert 0 < units.distance(value, "radius") < float("inf")
    except gcl.InputError as error:
        assert "radius" in str(error)


@given(st.text() | st.text("tkgMmlbs. "))
def test_any_unit_is_a_known_factor_or_a_message(text):
    try:
        assert units.kilograms_in(text) in (1e-6, 1e-3, 0.45359237, 1, 907.18474, 1000)
    except gcl.InputError as error:
        assert "unknown unit" in str(error)


@pytest.mark.parametrize("text", ["1,500 m", "2 furlongs", "km", "0 m"])
def test_doubtful_distances_are_refused(text):
    with refused("radius"):
        units.distance(text, "radius")


def test_milligrams_are_not_megagrams():
    assert (units.kilograms_in("mg"), units.kilograms_in("Mg")) == (1e-6, 1000)
    with refused("unknown unit"):
        units.kilograms_in("MG")

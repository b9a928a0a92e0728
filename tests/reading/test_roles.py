"""Signs, codes for missing, keys, dates and covariates, one column at a time."""

import warnings

import numpy as np
import pandas as pd
import pytest

import geocoloc as gcl
from geocoloc.reading.covariates import read_covariates
from geocoloc.reading.dates import calendar_years
from geocoloc.reading.keys import matched
from geocoloc.reading.missing import missing_codes
from geocoloc.reading.roles import read_counts, read_quantity
from tests.helpers import CORNER, UTM, noted, points, refused

INCOMES = [35100, 50000, 62300, 41000, 58000, 88000]
POVERTY = [3.2, 7.5, 11.1, 12.4, 19.3, 30.1]


def column(*cells):
    return pd.DataFrame({"c": cells}, dtype=object)


@pytest.mark.parametrize(
    ("others", "codes"),
    [
        (INCOMES, [-666666666, -222222222]),
        (INCOMES, [-1]),
        (INCOMES, [-1234567]),
        (INCOMES, [999999]),
        (INCOMES, [-9, 9999998, 9999999]),
        (POVERTY, [-9]),
        (POVERTY, [99.9]),
        (POVERTY, [777, 999]),
        (POVERTY, [float(np.float32(-999.9))]),
        (POVERTY, [float(np.float32(-666666666))]),
        (POVERTY, [-32768, 1e20]),
        ([-2.1, -0.4, 0.2, 0.9, 1.8], [-99]),
        ([1, 2, 1, 2, 2], [9]),
        ([0, 1, 0, 1, 1], [-9, -8]),
    ],
)
def test_codes_that_stand_apart(others, codes):
    assert missing_codes(np.array(others + codes, dtype=float), small=True) == (codes, [])


@pytest.mark.parametrize(
    "values",
    [
        [400, 650, 800, 870, 950, 999],
        [400, 650, 999, 1200, 3000, 9000],
        [-1, 0, 1] * 3,
        [-1, 1] * 4,
        [*range(-9, 30)],
        [-111, -110.5, -109, -108.2, -107, -106],
        [61, 70, 85, 88, 93, 99],
        [*range(10)],
    ],
)
def test_real_values_with_a_codes_digits(values):
    assert missing_codes(np.array(values, dtype=float), small=True) == ([], [])


@pytest.mark.parametrize("values", [[*POVERTY, -1], [1, 2, 3, 4, 2, 9], [30, 45, 999]])
def test_what_may_be_real_is_kept_with_a_note(values):
    assert missing_codes(np.array(values, dtype=float), small=True) == ([], values[-1:])


def test_ordinary_columns_hardly_ever_have_a_code():
    rng, flagged = np.random.default_rng(0), 0
    for size in np.tile([8, 30, 300], 300):
        scale = 10 ** rng.uniform(0, 5)
        for values in rng.lognormal(0, 1, size) * scale, rng.normal(2, 1, size) * scale:
            flagged += any(missing_codes(values.round(rng.integers(3)), small=True).sure)
    assert flagged <= 5  # Of 1,800.


def test_a_top_code_settles_its_own_comma():
    with noted(r"rows 1, 3: read without '\+', '-'"):
        found = read_quantity(column("41000", "2,500-", "60203", "250,000+"), "c", "value")
    assert found.tolist() == [41000, 2500, 60203, 250000]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["19.3%", "0.132"], "may be a share among percentages"),
        (["5", "12-"], "ends in a minus sign"),
        (["5", "12 t"], "is not a number"),
        (["5", "12 ppb"], "is not a number"),
        (["5", "1.2k"], "is not a number"),
    ],
)
def test_signs_that_could_change_a_number_are_refused(cells, message):
    with refused(message):
        read_quantity(column(*cells), "c", "value")


def test_counts_that_say_they_are_rates():
    with refused("looks like a rate"):
        read_counts(column("1.2%", "3%"), "c")
    with refused("'AgeAdjustedRate' looks like a rate"):
        read_counts(pd.DataFrame({"AgeAdjustedRate": [1.5, 3]}), "AgeAdjustedRate")
    with warnings.catch_warnings(action="error"):
        read_counts(pd.DataFrame({"moderate cases": [1.5, 3]}), "moderate cases")


def test_a_key_loses_no_more_than_it_takes_to_match():
    known = np.array(["01", "1", "T5A0J1", "Montréal", "1.10", "36001000100", "AB-7"], dtype=object)
    keys = ["01", "1", "001", "t5a 0j1", "MONTREAL", "1.1", "G3600010000100", "ab007", ""]
    right = ["01", "1", "", "T5A0J1", "Montréal", "", "36001000100", "AB-7", ""]
    assert matched(np.array(keys, dtype=object), known).tolist() == right


@pytest.mark.parametrize("date", ["2018-19", "2018/2019", "FY 2018/19"])
def test_a_financial_year_is_the_one_in_which_it_begins(date):
    with noted("financial year"):
        assert calendar_years(column(date), "c").tolist() == [2018]


@pytest.mark.parametrize("code", ["9999", "99999999", "-9", "unknown", "9999-12-31", "1900-01-01"])
def test_a_code_for_a_missing_date_is_no_year(code):
    np.testing.assert_equal(calendar_years(column("2007", code), "c"), [2007, np.nan])


def covariate(*cells, categories=None):
    return read_covariates([column(*cells)], ["c"], categories)["c"]


def test_few_small_whole_numbers_are_numbers_unless_declared():
    with noted("took its 3 whole values as numbers.*`categories`"):
        assert covariate(1, 2, 3, 1, 2, 3).dtype == float
    with warnings.catch_warnings(action="error"):
        assert covariate(0, 1, 1, 0).dtype == float
        assert covariate(1, "2", "03", 3.0, categories=["C"]).tolist() == ["1", "2", "03", "03"]


def test_padded_codes_are_categories_but_padded_quantities_are_not():
    assert covariate("01", "02", "03", "01").dtype == "category"
    assert covariate("05", "34", "61", "08").tolist() == [5, 34, 61, 8]


@pytest.mark.parametrize("labels", [["<65", "65+", "65+"], ["<10%", "10-20%", "20%+"], "1b 2b 3c"])
def test_labels_with_signs_stay_categories(labels):
    assert covariate(*(labels.split() if isinstance(labels, str) else labels)).dtype == "category"


def test_a_category_for_nearly_every_row_is_refused():
    with refused("column 'c': nearly every row"):
        covariate(*(f"{n} ug" for n in range(12)))


def test_wind_in_tenths_is_not_plausible():
    station = points([CORNER] * 3, UTM, speed=[26, 31, 35], direction=[270] * 3, name=list("aAa"))
    with noted("a mean wind of 110 km/h is not plausible"):
        assert len(gcl.WindField(station, speed_unit="m/s", station="name").stations) == 1


def test_the_classical_measures_say_that_rows_seem_to_be_counts():
    xy = np.random.default_rng(0).uniform(0, 5, (8, 2))
    rows = points(xy, kind=list("AB") * 4, count=[1, 3, 2, 1, 1, 4, 1, 2])
    options = {"feature": "kind", "distance": 2, "crs": "planar"}
    with noted("'count' seems to hold counts"):
        gcl.participation(rows, **options)
    with warnings.catch_warnings(action="error"):
        gcl.participation(rows.loc[rows.index.repeat(rows["count"])], **options)

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from pytest import approx
from scipy import stats

import spicetherm as st
from spicetherm.design.tolerances import settings_of, spreads, with_values
from spicetherm.formats.design import parse_toml
from spicetherm.networks.model import FitRecord

RTH, DUTY = "device.D1.thermal", "device.D1.loss.leakage.duty"
SHARES = np.array([0.001, 0.2, 0.5, 0.9, 0.999])


def design(table, thermal=10, settings=None):
    leakage = {"voltage": 40, "current": "10 mA", "duty": 0.9}
    devices = {"D1": {"thermal": thermal, "loss": {"leakage": leakage}}, "D2": {"thermal": 4, "loss": {"power": 1}}}
    return st.read_design({"ambient": 40, "device": devices, "tolerance": table}, settings)


def codes(table):
    return [warning.code for spread in spreads(design(table)) for warning in spread.warnings]


@pytest.mark.parametrize(
    ("key", "form", "bounds", "reference"),
    [
        (RTH, "10%", (9, 11), stats.uniform(9, 2)),
        (RTH, "±500 mK/W", (9.5, 10.5), stats.uniform(9.5, 1)),
        (RTH, {"min": "-10%", "max": "+30%"}, (9, 13), stats.uniform(9, 4)),
        (DUTY, {"min": "80%", "max": 1}, (0.8, 1), stats.uniform(0.8, 0.2)),
        ("ambient", "5 K", (35, 45), stats.uniform(35, 10)),
        ("ambient", "9 °F", (35, 45), stats.uniform(35, 10)),
        ("ambient", {"min": "273.15 K", "max": 50}, (0, 50), stats.uniform(0, 50)),
        ("ambient", {"sigma": 2}, (34, 46), stats.norm(40, 2)),
        (RTH, {"sigma": "8%"}, (7.6, 12.4), stats.norm(10, 0.8)),
        (RTH, {"sigma": 1, "max": 11}, (7, 11), stats.truncnorm(-10, 1, 10, 1)),
        (RTH, {"within": 3, "distribution": "normal"}, (7, 13), stats.truncnorm(-3, 3, 10, 1)),
        (RTH, {"factor": 2}, (5, 20), stats.lognorm(math.log(2) / 3, scale=10)),
    ],
)
def test_each_form_has_the_quantiles_of_scipys_distribution(key, form, bounds, reference):
    (spread,) = spreads(design({key: form}))
    assert (spread.low, spread.high) == approx(bounds, abs=1e-9)
    assert spread.quantile(SHARES) == approx(reference.ppf(SHARES))
    assert not spread.warnings


def test_a_log_normal_between_two_values_has_their_geometric_mean_as_its_median():
    (spread,) = spreads(design({RTH: {"min": 5, "max": 45, "distribution": "lognormal"}}))
    expected = stats.truncnorm(-3, 3, math.log(15), math.log(3) / 3).ppf(SHARES)
    assert np.log(spread.quantile(SHARES)) == approx(expected)


def test_a_fitted_interval_holds_95_percent():
    model = replace(st.Model.of(st.Foster([10.0], [1.0])), fit=FitRecord(0.01, 1e-3, 10, rth_interval=(9.5, 10.5)))
    (spread,) = spreads(design({RTH: "fit"}, model))
    assert (spread.low, spread.high) == (9.5, 10.5)
    assert spread.quantile([0.025, 0.975]) == approx([9.5, 10.5])


@settings(max_examples=15)
@given(some.floats(0.3, 5), some.floats(0, 1))
def test_a_tail_past_a_physical_bound_is_cut_off_and_said(sigma, share):
    (spread,) = spreads(design({RTH: {"sigma": 10 * sigma}}))
    assert spread.low > 0 and 0 < spread.quantile(share) < math.inf
    assert [x.code for x in spread.warnings] == ["tolerance_truncated"]
    assert spread.quantile(SHARES) == approx(stats.truncnorm.ppf(SHARES, -1 / sigma, np.inf, 10, 10 * sigma))


def test_doubtful_entries_are_named():
    assert codes({DUTY: {"sigma": 0.1}}) == ["tolerance_truncated"]
    assert codes({RTH: {"min": 0.5, "max": 4}}) == ["nominal_outside_tolerance"]
    assert codes({RTH: {"within": 1, "lot": "alone"}}) == ["key_unused"]


def test_a_pattern_varies_each_by_itself_and_yields_to_an_exact_key():
    found = spreads(design({RTH: 3, "device.*.thermal": "25%"}))
    assert [(x.name, x.low, x.high) for x in found] == [(RTH, 7, 13), ("device.D2.thermal", 3, 5)]


@pytest.mark.parametrize("form", [{"within": "25%"}, {"sigma": "5%"}, {"factor": 3}])
def test_the_parts_of_a_lot_move_together(form):
    subject = design({"device.*.thermal": {**form, "lot": "reel"}})
    (lot,) = spreads(subject)
    for value in (lot.low, lot.nominal, lot.high, *lot.quantile(SHARES)):
        assert settings_of([lot], [value]) == approx({RTH: value, "device.D2.thermal": 0.4 * value})
    assert with_values(subject, [lot], [11]).device["D2"].thermal == approx(4.4)


def test_keys_may_be_unquoted_or_set():
    quoted = design({RTH: "10%", DUTY: {"sigma": 0.01}})
    assert design(parse_toml(f'{RTH} = "10%"\n{DUTY}.sigma = 0.01')).tolerance == quoted.tolerance
    changed = design({RTH: "50%"}, settings={f"tolerance.{RTH}": "10%", f"tolerance.{DUTY}.sigma": 0.01})
    assert changed.tolerance == quoted.tolerance


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"device.D1.termal": "10%"}, f"Did you mean {RTH}"),
        ({"path.*.thermal": "10%"}, "matches no number"),
        ({"device.*.thermal": 1, "device.D*.thermal": 2}, "Keep one"),
        ({RTH: 1, "device": {"D1": {"thermal": 2}}}, "two tolerances"),
        ({RTH: "100%"}, "must be above zero"),
        ({DUTY: "20%"}, "from 0 to 1"),
        ({RTH: "5 V"}, "is a voltage"),
        ({RTH: "0%"}, "no spread"),
        ({RTH: {"min": 12, "max": 8}}, "below the `max`"),
        ({RTH: {"min": "90%", "max": "110%"}}, "Give it a sign"),
        ({RTH: {"max": 12}}, "both `min` and `max`"),
        ({RTH: {"sigma": 1, "factor": 2}}, "Keep one"),
        ({RTH: {"sigma": 1, "min": 20}}, "almost every unit"),
        ({RTH: {"sigma": 1, "mx": 20}}, "Did you mean max"),
        ({RTH: {"sigm": 1}}, "Did you mean sigma"),
        ({RTH: {"sigma": 1, "max": 11, "lot": "a"}, "ambient": {"sigma": 1, "lot": "a"}}, "distributions differ"),
        ({RTH: {"factor": 0.5}}, "above 1"),
        ({RTH: [9, 11]}, "`min` and `max`"),
        ({RTH: "fit"}, "fitted model"),
        ({"ambient": "10%"}, 'such as "5 K"'),
        ({"ambient": {"factor": 2}}, "no temperature"),
        ({RTH: {"sigma": 1, "lot": "a"}, DUTY: {"within": 0.1, "lot": "a"}}, "distributions differ"),
    ],
)
def test_a_bad_entry_is_refused_at_its_place(table, words):
    with pytest.raises(st.InputError, match=words) as caught:
        spreads(design(table))
    assert "tolerance" in caught.value.place


def test_a_percentage_of_zero_is_refused():
    key = "device.D2.loss.power"
    with pytest.raises(st.InputError, match="nominal value is zero"):
        spreads(design({key: "5%"}, settings={key: 0}))


def test_other_studies_leave_the_table_alone():
    subject = design({RTH: {"min": 9.0, "max": 11.0}}, settings={RTH: 12})
    assert st.check(subject, spice=False).warnings == ()
    with pytest.raises(st.InputError) as caught:
        st.limit(subject, f"tolerance.{RTH}.max")
    assert "tolerance" not in caught.value.cause.partition("design.")[2]

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import spicetherm as st
from spicetherm.cli.main import app
from spicetherm.report.tolerances import odds, view
from spicetherm.studies.tolerance.sampling import probability
from tests.commands import NETLISTS

EXAMPLE = NETLISTS / "tolerance.toml"


def run(*arguments, status):
    result = CliRunner().invoke(app, ["tolerance", str(EXAMPLE), "--samples", "256", *map(str, arguments)])
    assert result.exit_code == status, result.output
    return result.stdout


def test_the_example_runs_away_where_the_closed_form_says(ngspice, tmp_path):
    data = json.loads(run("--json", "-o", tmp_path / "a.csv", "--report", tmp_path / "a.html", status=3))
    assert (data["worst"]["verdict"], data["worst"]["ngspice"]["agrees"]) == ("runaway", True)
    assert data["worst"]["values"]["device.D1.loss.leakage.current.scale"] == 2
    assert 0 < data["probability"]["runaway"] <= data["probability"]["overheats"] < 0.05
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    kelvin = 50 / math.log(28 / 1.7)
    for row in rows:
        rth = sum(float(x) for key, x in row.items() if key.endswith(".thermal"))
        watts = 40 * 1.7e-3 * float(row["device.D1.loss.leakage.current.scale"]) * math.exp((3.3 * rth - 5) / kelvin)
        assert (row["verdict"] == "runaway") == (rth * watts > kelvin / math.e) == (row["Tj D1 (degC)"] == "")
    assert len(rows) == 256
    assert "What matters most" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_design_that_holds_has_a_bound_on_its_risk():
    text = run("--set", "ambient=60", "--set", 'tolerance."path.grease.thermal"=0.25', "--no-spice", status=0)
    assert text.startswith("STABLE in the worst case")
    assert "below 2%, none in 256" in text
    assert "1.75 K/W  upper bound" in text
    assert "all 16 corners" in text


def test_a_nominal_runaway_is_still_ranked_and_drawn():
    result = st.tolerance(st.read_design(EXAMPLE, {"ambient": 87}), samples=256, spice=False)
    assert result.effects[0].name == "device.D1.loss.leakage.current.scale"
    assert list(result.worst.values.values()) == [x.high for x in result.spreads]
    assert [x.most for x in result.effects] == [None] * 4
    assert "correlation" in st.plot(result).axes[1].get_xlabel()


def test_doubt_about_the_worst_case_is_in_the_headline(ngspice):
    result = st.tolerance(st.read_design(EXAMPLE, {"ambient": 60}), samples=4)
    worst = result.worst
    disputed = replace(worst, check=replace(worst.check, ngspice=replace(worst.check.ngspice, agrees=False)))
    shown = view(replace(result, worst=disputed))
    assert (shown.status, shown.headline[:10]) == (4, "NO VERDICT")
    incomplete = replace(worst, search=replace(worst.search, unsolved=1))
    assert "STABLE" not in view(replace(result, worst=incomplete)).headline


@pytest.mark.parametrize(
    ("failures", "unsolved", "text"),
    [
        (0, 0, "below 0.04%, none in 10,000"),
        (1, 0, "0.01% (0.00025% to 0.056%), 1 in 10,000"),
        (9999, 0, "99.99% (99.944% to 99.99975%), 9,999 in 10,000"),
        (10000, 0, "above 99.963%, 10,000 in 10,000"),
        (0, 50, "below 0.7%, none in 10,000, with 50 unsolved"),
        (0, 10000, "unknown, as none of the 10,000 samples could be solved"),
    ],
)
def test_no_probability_is_printed_as_nothing_or_as_certain(failures, unsolved, text):
    k = np.arange(10000)
    assert odds(probability(k < failures, k >= 10000 - unsolved)) == text

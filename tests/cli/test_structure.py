"""`structure` and `rthjc` on the example pair, whose true RthJC is 0.45 K/W."""

import json

import pytest

from tests.commands import MEASUREMENTS, document

PAIR = MEASUREMENTS / "mosfet_greased.csv", MEASUREMENTS / "mosfet_dry.csv"
OPTIONS = "--power", "20W", "--sensitivity=-2mV/K"


def test_structure_overlays_and_saves(tmp_path):
    data = document("structure", *PAIR, *OPTIONS, "-o", "curves.csv", "--report", "r.html", cwd=tmp_path)
    assert len(data["r"]) == len(data["c"]) > 30
    assert data["r"][-1] == pytest.approx(1.4, rel=0.02)
    assert [x["name"] for x in data["captures"]] == [x.name for x in PAIR]
    assert (tmp_path / "curves.csv").read_text().count(",cumulative,") == sum(len(x["r"]) for x in data["captures"])


def test_rthjc_saves_the_model_up_to_the_case(tmp_path):
    data = document("rthjc", *PAIR[::-1], *OPTIONS, "-o", "case.json", "--plot", "p.svg", cwd=tmp_path)
    assert data["rthjc"] == pytest.approx(0.45, rel=0.1)
    assert json.loads((tmp_path / "case.json").read_text())["rth"] == pytest.approx(data["rthjc"])

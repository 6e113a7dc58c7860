"""An engine's answers and warnings depend on the question alone, and the solvers log their work."""

import logging

import pytest

import spicetherm as st
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.studies.engines import engine_for
from tests.commands import NETLISTS


def test_a_cross_check_keeps_its_warnings_to_itself(ngspice):
    system = ElectrothermalSystem.of(pulsed(period=1e-3))
    engine = engine_for(system, st.Ngspice())
    check = engine.verify(system, engine.state(system))
    assert check.verification.agrees
    assert [x.code for x in check.warnings] == ["capacitances_reduced"]
    assert engine.warnings() == engine.state_warnings(system) == []


def pulsed(period):
    power = {"pulse": {"high": 10, "width": 1e-4, "period": period}}
    device = {"thermal": {"cauer": {"r": [1, 2], "c": [1e-3, 50]}}, "loss": {"power": power}}
    return st.read_design({"ambient": 25, "device": {"Q": device}})


def test_a_single_pulse_is_refused_in_the_caller_s_terms():
    with pytest.raises(st.InputError, match=r"`simulate\(\)`") as caught:
        st.check(pulsed(period=None), spice=False)
    assert caught.value.kind == "unsupported"


def test_a_search_logs_its_result_and_each_trial(caplog):
    with caplog.at_level(logging.DEBUG, "spicetherm.solvers.boundary"):
        result = st.limit(st.read_design(NETLISTS / "rectifier.toml"), "ambient", spice=False)
    [summary] = [x for x in caplog.records if x.levelno == logging.INFO]
    assert summary.args[1:] == (len(caplog.records) - 1, result.overheats, result.runaway)

"""The thermal side of the co-simulation, on losses in closed form, and on circuits that misbehave when hot."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import lambertw

import spicetherm as st
from spicetherm.cli.stderr import ProgressLines
from spicetherm.core.progress import watching
from spicetherm.cosim.surrogate.relaxation import DC_ACCURACY, RelaxationSolver
from spicetherm.cosim.surrogate.sampling import DC_SPACING, AdaptiveSampler, Budget, LossesUnknownError
from spicetherm.cosim.surrogate.spline import Sample, interpolate
from spicetherm.design.system import ElectrothermalSystem
from tests.commands import document, run
from tests.cosim.helpers import design, stage

pytestmark = pytest.mark.usefixtures("ngspice")
SEEDS = range(8)


def solver(folder, losses, rth, seed=0, ambient=25, runs=300):
    """A resistor for each of `rth`, whose losses are taken from a function, with seeded noise in their last digits."""
    devices = {f"R{k}": {"thermal": stage(r, 0.01 * (k + 1)), "tj_max": 150} for k, r in enumerate(rth)}
    cards = "V1 a 0 1\n" + "\n".join(f"{name} a 0 1" for name in devices)

    def circuit(tj):
        noise = np.random.default_rng([seed, int(1e6 * np.abs(tj).sum())]).normal(size=len(tj))
        watts = np.array(losses(*tj), dtype=float).ravel() * (1 + 1e-9 * noise)
        return Sample(tj, watts, 1e-8 * np.abs(watts))

    system, sampler = (
        ElectrothermalSystem.of(design(folder, cards, devices, ambient)),
        AdaptiveSampler(circuit, range(len(rth)), None),
    )
    return RelaxationSolver(system, sampler, DC_ACCURACY, Budget(runs, persistent=True))


def fails():
    raise st.SpiceError("It did not converge.")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("left", [0, 0.3])
def test_a_jump_is_bracketed_by_runs(tmp_path, seed, left):
    random = np.random.default_rng(seed)
    at, watts = random.uniform(130, 200), random.uniform(7, 10)
    subject = solver(tmp_path, lambda t: watts * (1 if t < at else left), [30], seed, random.uniform(0, 30))
    found = subject.confirmed()
    assert found.jump.low < at <= found.jump.high == found.jump.low + DC_SPACING.grid
    assert found.jump.low < found.path.state.mean[0] < found.jump.high
    assert subject.sampler.runs < 40


@pytest.mark.parametrize("seed", SEEDS)
def test_a_shutdown_right_at_tj_max_has_one_verdict(tmp_path, seed):
    rth = 30 * (1 + 1e-3 * np.random.default_rng(seed).normal())
    assert solver(tmp_path, lambda t: 10 * (t < 150), [rth], seed).confirmed().path.state.excess < 0
    assert solver(tmp_path, lambda t: 10 * (t <= 150), [rth], seed).confirmed().path.state.excess > 0


@pytest.mark.parametrize("seed", SEEDS)
def test_one_junction_shuts_both_down(tmp_path, seed):
    at = np.random.default_rng(seed).uniform(130, 180)
    found = solver(tmp_path, lambda a, b: np.array([2, 10]) * (b < at), [20, 30], seed).confirmed()
    duty = (at - 25) / 300
    assert found.jump.axis == 1
    assert found.path.state.mean == approx([25 + 40 * duty, at], abs=DC_SPACING.grid)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_jump_beside_the_answer_leaves_it_alone(tmp_path, seed):
    at = 117 + np.random.default_rng(seed).uniform(0.2, 3)
    found = solver(tmp_path, lambda t: 2.5 * (1 + 6e-3 * (t - 27)) * (t < at), [20], seed, 40).confirmed()
    assert (found.jump, found.path.state.mean[0], found.path.gain) == (None, approx(117, abs=0.005), approx(0.3, 0.03))


@pytest.mark.parametrize("seed", SEEDS)
def test_both_sides_of_the_border_of_runaway(tmp_path, seed):
    # With P = P0 exp((T - 25) / scale), the last balance goes at Rth P0 = scale / e.
    scale = np.random.default_rng(seed).uniform(12, 60)
    inside, outside = (
        solver(tmp_path, lambda t: np.exp((t - 25) / scale), [share * scale / np.e], seed).confirmed().path
        for share in (0.998, 1.002)
    )
    assert inside.state.mean[0] == approx(25 - scale * lambertw(-0.998 / np.e).real, abs=0.1)
    assert (outside.state, outside.passed_unity_gain) == (None, True)


def test_a_steep_but_smooth_shutdown_is_no_jump(tmp_path):
    def loss(t):
        return 5 * (1 - np.tanh(t - 160))

    found = solver(tmp_path, loss, [30]).confirmed()
    assert found.jump is None
    assert found.path.state.mean[0] == approx(brentq(lambda t: 25 + 30 * loss(t) - t, 150, 170), abs=0.01)


@pytest.mark.parametrize("window", [(20, 30), (80, 90), (116.9, 117.1), (120, 400)])
def test_failures_are_stepped_round(tmp_path, window):
    def loss(t):
        return fails() if window[0] < t < window[1] else (92 + 0.3 * (t - 117)) / 20

    assert solver(tmp_path, loss, [20]).confirmed().path.state.mean[0] == approx(117, abs=0.01)


@pytest.mark.parametrize(("edge", "overheats"), [(140, False), (160, True), (260, True)])
def test_a_failure_on_the_way_leaves_a_lower_bound(tmp_path, edge, overheats):
    subject = solver(tmp_path, lambda t: fails() if t > edge else 10, [30])
    with pytest.raises(LossesUnknownError, match="did not converge") as caught:
        subject.confirmed()
    state = subject.reached(caught.value)
    assert edge - 8 < state.mean[0] <= edge if overheats else state is None


def test_a_budget_ends_the_runs(tmp_path):
    subject = solver(tmp_path, lambda t: 1 + 0.01 * (t - 25), [200], runs=6)
    with pytest.raises(LossesUnknownError, match="runs did not"):
        subject.solve()
    assert subject.sampler.runs <= 7


def test_the_interpolation_does_not_ring_beside_a_jump():
    points = np.array([25, 60, 120, 160, 164, 165, 200, 300.0])[:, None]
    surrogate, between = interpolate(points, 10.0 * (points < 164.5), np.array([0.01]), 1e-3), np.arange(25.25, 300)
    assert surrogate(between[:, None])[:, 0] == approx(10 * np.clip(165 - between, 0, 1), abs=1e-6)


WILD = "I1 0 a 5\nB1 a 0 I=V(a)/(0.1*(1+6m*(temper-27))*(1+0.9*u(temper-250)*sin(37*temper)))"
# Above 200 °C the two sources contradict each other, so there is no operating point.
BREAKS = "I1 0 a 5\nR1 a 0 0.1 tc1=6m\nB2 x 0 V=V(a)*5>2.5*(1+6m*173) ? (V(x)>0.5 ? 0 : 1) : 0\nRx x 0 1"


def test_a_failure_far_above_the_answer_is_told_once_and_briefly(tmp_path):
    result = st.check(design(tmp_path, BREAKS, {"R1": {"thermal": 20, "tj_max": 150}}, 40))
    assert result.devices["R1"].tj == approx(117, abs=0.01)
    assert sum("ngspice" in x for x in result.warnings) == 1
    assert max(map(len, result.warnings)) < 400


def test_a_wild_model_stops_only_the_margins(tmp_path):
    result = st.check(design(tmp_path, WILD, {"B1": {"thermal": 20, "tj_max": 150}}, 40))
    ambient = result.margins["ambient"]
    assert (result.verdict, result.devices["B1"].tj) == ("stable", approx(117, abs=0.01))
    assert ambient.overheats == approx(150 - 50 * (1 + 6e-3 * 123), abs=0.02)
    assert (ambient.runaway, ambient.runaway_searched) == (None, approx(250 - 50 * (1 + 6e-3 * 223), abs=6))
    assert "margins stopped short" in result.warnings[0]
    assert st.plot(result).axes


@pytest.mark.parametrize(("cards", "element", "edge"), [(WILD, "B1", 250), (BREAKS, "R1", 200)])
def test_a_design_that_passes_tj_max_before_its_model_gives_out(tmp_path, cards, element, edge):
    (tmp_path / "c.cir").write_text(f"title\n{cards}\n")
    path = tmp_path / "d.toml"
    path.write_text(
        f'ambient = 40\ncircuit.netlist = "c.cir"\n[device.Q]\nelement = "{element}"\nthermal = 60\ntj_max = 150'
    )
    found = document("check", path, status=3)
    assert (found["verdict"], found["devices"]["Q"]["tj_is_lower_bound"]) == ("overheats", True)
    assert edge - 10 < found["devices"]["Q"]["tj"] < edge + 10
    assert found["margins"]["cooling"]["overheats"] == approx(110 / (150 * (1 + 6e-3 * 123)), rel=1e-3)
    assert "OVERHEATS at least" in run("check", path, "--plot", tmp_path / "p.png", status=3).stdout


def test_currents_stand_beside_the_loss(tmp_path):
    cards = "V1 a 0 10\nR1 a 0 10 tc1=0.004"
    device = st.check(design(tmp_path, cards, {"R1": 5})).devices["R1"]
    assert (device.current_mean, device.current_rms) == approx((device.power / 10,) * 2, rel=1e-4)


def test_a_check_tells_of_its_progress(tmp_path):
    shares = []
    with watching(lambda _, share: shares.append(share)):
        st.check(design(tmp_path, "I1 0 a 1\nR1 a 0 10 tc1=0.004", {"R1": 5}))
    assert (shares[0], shares[-1]) == (0, 1)
    assert shares[:-1] == approx(sorted(shares[:-1]))


def test_only_long_work_gets_lines_of_progress():
    lines, times = [], iter([0, 2, 3, 10, 20, 21, 30])
    show = ProgressLines(lines.append, lambda: next(times))
    for task, share in [("Short", 0), ("Short", 0.5), ("Short", 1), ("Long", 0), ("Long", 0.25), ("Long", 0.3)]:
        show(task, share)
    assert lines == ["Long: 25% done, about 30 s left"]


def test_a_limit_on_each_side_is_not_hidden(tmp_path):
    cards = ".param x=1\nV1 a 0 {sqrt(x+1.2/x)}\nR1 a 0 1"
    found = st.limit(design(tmp_path, cards, {"R1": {"thermal": 10, "tj_max": 55}}), "circuit.param.x")
    low, high = sorted(np.roots([1, -3, 1.2]))
    assert found.overheats == approx(low, rel=1e-3)
    assert found.other_side[0] < high < found.other_side[1]
    assert any("other side" in x for x in found.warnings)

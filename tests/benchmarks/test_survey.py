"""The survey's own reference and judgement, on made-up parts whose losses have a closed form."""

import json

import pytest
from scipy.optimize import brentq

from benchmarks.survey.__main__ import main
from benchmarks.survey.circuits import AMBIENT, LOAD_TIME_CONSTANT, PERIOD, SUPPLY
from benchmarks.survey.library import Library
from benchmarks.survey.parts import draw, find_parts
from benchmarks.survey.plain import Finished, NoReference
from benchmarks.survey.reference import dc_case, switching_case
from benchmarks.survey.trial import judge

# The channel's resistance is negligible beside Rd. The pins are gate, drain, source, which their names don't tell.
FET = """\
.subckt FET 1 2 3
Rd 2 4 {ron} tc1=0.006
M1 4 1 3 3 channel
Cgs 1 3 100p
.ends
"""
SHARED = ".param ron=0.1\n.model channel nmos (vto=3 kp=1e5)\n"
BROKEN = ".subckt BROKEN d g s\nM1 d g s s missing\n.ends\n"


def on_resistance(tj):
    return 0.1 * (1 + 0.006 * (tj - 27))


def balance(resistance, power):
    return brentq(lambda tj: AMBIENT + resistance * power(tj) - tj, AMBIENT, 200)


def only_part(folder, text):
    (folder / "parts.lib").write_text(text)
    (part,) = find_parts(folder)
    return part


def test_a_cut_holds_what_the_part_uses_as_it_was_written(tmp_path):
    path = tmp_path / "parts.lib"
    path.write_text(SHARED + BROKEN + ".model unused d\n" + FET)
    library = Library(path)
    assert library.cut(library.by_name["fet"][0]) == SHARED + FET


def test_a_library_with_commands_is_left_out(tmp_path):
    (tmp_path / "parts.lib").write_text(SHARED + FET + ".control\necho hello\n.endc\n")
    assert find_parts(tmp_path) == []


def test_the_draw_is_seeded_and_a_large_file_does_not_swamp_a_small_one(tmp_path):
    for name, count in (("large", 50), ("small", 2)):
        (tmp_path / f"{name}.lib").write_text("".join(f".model {name}{n} d (rs=0.01)\n" for n in range(count)))
    parts = find_parts(tmp_path)
    first, again, other = ([part.name for part in draw(parts, seed)] for seed in (1, 1, 2))
    assert first == again != other
    assert sorted(first) == sorted(part.name for part in parts)
    assert {"small0", "small1"} <= set(first[:4])


def test_the_reference_at_dc_is_the_closed_form(ngspice, tmp_path):
    case = dc_case(only_part(tmp_path, SHARED + FET))

    def power(tj):
        return (SUPPLY / (case.bias.load + on_resistance(tj))) ** 2 * on_resistance(tj)

    assert case.bias.roles == ("gate", "drain", "source")
    assert case.tj == pytest.approx([balance(resistance, power) for resistance in case.thermal], abs=0.05)
    assert case.feedback > 10


def test_the_reference_in_a_chopper_is_near_the_conduction_loss(ngspice, tmp_path):
    case = switching_case(only_part(tmp_path, SHARED.replace("kp=1e5", "kp=100") + FET))  # softer edges
    ron = on_resistance(case.tj[0])
    mean = SUPPLY / 2 / (case.bias.load + ron / 2)
    ripple = SUPPLY * PERIOD / 4 / (case.bias.load * LOAD_TIME_CONSTANT)
    assert case.power == pytest.approx((mean**2 + ripple**2 / 12) * ron / 2, rel=0.1)
    assert case.tj[0] == pytest.approx(AMBIENT + case.thermal[0] * case.power, abs=0.2)


def test_a_part_that_ngspice_cannot_read_has_no_reference(ngspice, tmp_path):
    with pytest.raises(NoReference):
        dc_case(only_part(tmp_path, BROKEN))


@pytest.mark.parametrize(
    ("status", "verdict", "tj", "switching", "result"),
    [
        (0, "stable", 100.2, False, "right"),
        (0, "stable", 99.5, False, "wrong"),
        (0, "stable", 99.5, True, "right"),
        (3, "overheats", 100.0, False, "wrong"),
        (3, "runaway", None, False, "wrong"),
        (2, None, None, False, "refused"),
        (4, None, None, False, "refused"),
        (1, None, None, False, "crashed"),
        (None, None, None, False, "timeout"),
    ],
)
def test_an_answer_is_judged_by_its_status_verdict_and_temperature(status, verdict, tj, switching, result):
    answer = json.dumps({"verdict": verdict, "devices": {"part1": {"tj": tj, "tj_mean": tj}}}) if verdict else ""
    done = Finished(status, answer, stderr="", wall=1.0, cpu=1.0)
    assert judge(done, {"part1": 100.0}, switching).result == result


def test_a_survey_checks_the_parts_that_run_and_counts_the_rest_apart(ngspice, tmp_path, capsys):
    libraries, kept, cache = tmp_path / "libraries", tmp_path / "kept", tmp_path / "cache.json"
    libraries.mkdir()
    (libraries / "parts.lib").write_text(SHARED + BROKEN + FET)
    arguments = [str(libraries), "--keep", str(kept), "--cache", str(cache)]
    assert main([*arguments, "--no-check"]) == 0
    assert main([*arguments, "--neighbour"]) == 0
    assert "Set aside and replaced: 1 " in capsys.readouterr().out
    assert json.loads((kept / "fet--parts" / "outcome.json").read_text())["result"] == "right"

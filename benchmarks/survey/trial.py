"""Writes a case as an engineer would, runs `check` on it, and judges the answer."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.survey import circuits
from benchmarks.survey.parts import Part
from benchmarks.survey.plain import MODES, Finished, run
from benchmarks.survey.reference import Case

DC_TOLERANCE, SWITCHING_TOLERANCE = 0.3, 1.0  # K
CLASSES = ("right", "refused", "wrong", "timeout", "crashed")
PROJECT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Style:
    switching: bool = False
    neighbour: bool = False
    compatibility: bool = True

    @property
    def devices(self) -> list[int]:
        return [1, 2] if self.neighbour else [1]


@dataclass(frozen=True)
class Outcome:
    result: str  # one of CLASSES
    message: str
    error: float | None  # K
    warnings: list[str]
    wall: float
    cpu: float


def write_case(folder: Path, part: Part, case: Case, style: Style) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "c.cir").write_text(_netlist(part, case, style))
    (folder / "d.toml").write_text(_design(case, style))
    about = {"part": part.name, "kind": part.kind, "library": str(part.library.path), "power": case.power}
    about |= {"tj": expected(case, style), "ladder": case.ladder, "whole_library_loads": case.whole_library_loads}
    about |= {"mode": case.mode, "plain_cpu": case.plain_cpu, "plain_wall": case.plain_wall}
    (folder / "reference.json").write_text(json.dumps(about, indent=1) + "\n")


def expected(case: Case, style: Style) -> dict[str, float]:
    return {f"part{n}": case.tj[n - 1] for n in style.devices}


def check(folder: Path, case: Case, style: Style, time_limit: float) -> Outcome:
    command = [sys.executable, "-m", "spicetherm", "check", str(folder.resolve() / "d.toml"), "--json"]
    return judge(run(command, time_limit, PROJECT), expected(case, style), style.switching)


def judge(done: Finished, references: dict[str, float], switching: bool) -> Outcome:
    """Every reference is stable and below tj_max, so any other verdict is wrong."""
    # A vendor's ladder leaves ripple in a chopper, and the reference is a balance of mean values.
    key, tolerance = ("tj_mean", SWITCHING_TOLERANCE) if switching else ("tj", DC_TOLERANCE)

    def outcome(result: str, message: str, error: float | None = None) -> Outcome:
        return Outcome(result, message, error, answer.get("warnings", []), done.wall, done.cpu)

    try:
        answer = json.loads(done.stdout)
    except ValueError:
        answer = {}
    last_words = " ".join(done.stderr.split())[-600:]
    if done.status is None:
        return outcome("timeout", "stopped at the time limit")
    if done.status in (2, 4):
        return outcome("refused", f"exit {done.status}: {last_words}")
    if done.status not in (0, 3) or "devices" not in answer:
        return outcome("crashed", f"exit {done.status}: {last_words}")
    found = {name: answer["devices"][name].get(key) for name in references}
    if None in found.values():
        return outcome("wrong", f"{answer['verdict']}, for {references}")
    error = max((found[name] - references[name] for name in references), key=abs)
    message = ", ".join(f"{found[name]:.2f} °C for {references[name]:.2f} °C" for name in references)
    right = abs(error) <= tolerance and answer["verdict"] == "stable"
    return outcome("right" if right else "wrong", f"{answer['verdict']}, {message}", error)


def _netlist(part: Part, case: Case, style: Style) -> str:
    cards = [f"* {part.name}", f'.include "{part.library.path}"']
    if style.switching:
        cards += circuits.chopper(case.bias)
        cards.append(f".tran {circuits.STEP:g} {circuits.CYCLES * circuits.PERIOD:g}")
    else:
        cards += [card for n in style.devices for card in circuits.dc(case.bias, n)]
        cards.append(".op")
    return "\n".join([*cards, ".end\n"])


def _design(case: Case, style: Style) -> str:
    lines = [f"ambient = {circuits.AMBIENT:g}", "", "[circuit]", 'netlist = "c.cir"']
    if style.compatibility:
        lines.append(f'compatibility = "{MODES[case.mode]}"')
    if style.switching:
        lines.append(f"period = {circuits.PERIOD:g}")
    for n in style.devices:
        thermal = f"{case.thermal[n - 1]:g}"
        if style.switching:  # slow enough to leave no ripple
            thermal = f"{{ foster = {{ r = [{thermal}], tau = [1.0] }} }}"
        lines += ["", f"[device.part{n}]", f'element = "{case.bias.letter}{n}"', "tj_max = 175"]
        if case.ladder:
            lines += [f'case = "tab{n}"', "", f"[path.heatsink{n}]", f'between = ["tab{n}", "ambient"]']
        lines.append(f"thermal = {thermal}")
    return "\n".join(lines) + "\n"

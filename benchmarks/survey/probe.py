"""Finds by trial the mode, pin order, polarity and current with which a part works as a switch."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.survey.circuits import AMBIENT, GATE_RESISTANCE, SUPPLY, Bias
from benchmarks.survey.parts import Part
from benchmarks.survey.plain import NoReference, NotLoaded, Plain

CURRENTS = (20, 10, 5, 2, 1, 0.5)
GATE_DRIVES = {"IGBT": 15, "SiC MOSFET": 18, "GaN": 5}  # V; 10 for the rest
FORCED_GAINS = {"BJT model": 10, "BJT subcircuit": 10, "Darlington": 200}
BASE_DRIVE = 5
HOT = 120
LEAST_CHANGE = 0.04  # of the loss from ambient to HOT; worth 3 K, or ten times the tolerance
LEAST_POWER = 0.2  # W; what can't dissipate this when fully on is no power part
MOST_FAILURES = 3  # of convergence in one mode
PSPICE = re.compile(r"value\s*=?\s*\{|params:|\btable\b|[vi]switch|t_abs|t_measured|ako:|\btemp\b|\.func|\bres\s*\(")
LTSPICE = re.compile(
    r"vdmos|\b(mfg|rser|rpar|vfwd)\s*=|^\s*b\S*\s+\S+\s+\S+\s+[iv]\s*=.*\b(if|limit)\s*\(", re.MULTILINE
)


def probe(part: Part) -> tuple[Plain, Bias]:
    """A way to run the part, at the least of CURRENTS."""
    text = part.library.cut(part.index)
    failures = []
    for mode in _modes(text.lower()):
        plain = Plain(text, mode, part.parameter)
        try:
            return plain, _wiring(part, plain)
        except NoReference as failure:
            failures.append(failure)
    raise next((failure for failure in failures if not isinstance(failure, NotLoaded)), failures[0])


def loaded(part: Part, plain: Plain, bias: Bias, most_power: float) -> Bias:
    """The bias with the greatest current at which the part is fully on and its loss depends on temperature.

    A diode or an IGBT has a current at which it doesn't, and there a blind coupling would pass.
    """
    changes = {}
    for current in CURRENTS:
        trial = _with_current(part, bias, current)
        try:
            hot = plain.operating_point(trial, HOT)
            if not (0 < hot["drop"] < _greatest_drop(part, current) and LEAST_POWER < hot["power"] < most_power):
                continue
            changes[trial] = abs(1 - plain.operating_point(trial, AMBIENT)["power"] / hot["power"])
        except NoReference:
            continue
        if changes[trial] >= LEAST_CHANGE:
            return trial
    if not changes:
        raise NoReference("no power part")
    return max(changes, key=changes.get)


def _greatest_drop(part: Part, current: float) -> float:
    if part.kind in ("diode model", "diode subcircuit", "BJT model", "BJT subcircuit"):
        return 1.2 if current >= 1 else 0
    return 2.5 if current > 1 else 6


def _modes(text: str) -> list[str]:
    """The text's own dialect first: another mode may run it and yet misread it."""
    if LTSPICE.search(text):
        return ["lta", "ltpsa", "psa", ""]
    if PSPICE.search(text):
        return ["psa", "ltpsa", "lta", ""]
    return ["", "psa", "lta", "ltpsa"]


def _with_current(part: Part, bias: Bias, current: float) -> Bias:
    if part.kind not in FORCED_GAINS:
        return replace(bias, current=current)
    resistance = (BASE_DRIVE - 1) * FORCED_GAINS[part.kind] / current
    return replace(bias, current=current, drive=BASE_DRIVE, drive_resistance=resistance)


def _trials(part: Part) -> Iterator[Bias]:
    places = [place for place, role in enumerate(part.roles) if role in ("drain", "gate", "source")]
    polarities = (part.polarity, -part.polarity) if len(places) == 3 else (1,)
    for polarity, order in itertools.product(polarities, itertools.permutations(part.roles[at] for at in places)):
        moved = dict(zip(places, order, strict=True))
        roles = tuple(moved.get(place, role) for place, role in enumerate(part.roles))
        bias = Bias(part.letter, part.name, roles, polarity, 0, GATE_DRIVES.get(part.kind, 10), GATE_RESISTANCE)
        yield _with_current(part, bias, CURRENTS[-1])
        if part.letter != "X":  # a .model's order and polarity are known
            return


def _wiring(part: Part, plain: Plain) -> Bias:
    failures = []
    for bias in _trials(part):
        try:
            if _switches(part, plain, bias):
                return bias
        except NotLoaded:
            raise
        except NoReference as failure:
            failures.append(failure)
            if len(failures) == MOST_FAILURES:
                break
    raise failures[0] if failures else NoReference("no power part")


def _switches(part: Part, plain: Plain, bias: Bias) -> bool:
    on = plain.operating_point(bias, HOT)
    if not 0 < on["drop"] < SUPPLY / 4:
        return False
    if part.kind not in FORCED_GAINS and on.get("drive", 0) > 0.01:
        return False
    blocking = replace(bias, drive=0) if "gate" in bias.roles else replace(bias, polarity=-1)
    return plain.operating_point(blocking, 25)["drop"] > 0.7 * SUPPLY

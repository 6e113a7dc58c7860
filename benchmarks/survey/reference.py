"""Sizes a part's cooling, and finds its junction temperature by a root search over plain ngspice."""

import functools
import itertools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from benchmarks.survey.circuits import AMBIENT, STEP, Bias
from benchmarks.survey.parts import Part
from benchmarks.survey.plain import NoReference, Plain
from benchmarks.survey.probe import HOT, loaded, probe

LEAST_RISE, GREATEST_RISE = 60, 100
MOST_POWER = 30  # W
NEIGHBOUR_COOLING = 0.5  # the neighbour's thermal resistance, as a share of the first part's
# K. Two ways to one reference must agree within a sixth of the tolerance at DC, and a third when switching.
DC_AGREEMENT, SWITCHING_AGREEMENT = 0.05, 0.33


@dataclass(frozen=True)
class Case:
    bias: Bias
    mode: str
    ladder: float  # K/W inside the part, or 0 if the design doesn't use it
    thermal: tuple[float, ...]  # K/W in the design: the part's, and at DC its neighbour's
    tj: tuple[float, ...]
    power: float
    cold_power: float  # at ambient
    whole_library_loads: bool = False
    plain_cpu: float = 0.0  # of one transient with ngspice's default tolerances
    plain_wall: float = 0.0

    @property
    def feedback(self) -> float:
        """How far off, in K, an answer would be that took the loss at ambient."""
        return abs(self.power - self.cold_power) * (self.ladder + self.thermal[0])


def dc_case(part: Part) -> Case:
    plain, bias, ladder = _set_up(part)
    plain, loads = _in_its_library(part, plain, bias)
    return replace(_dc_search(part, plain, bias, ladder), whole_library_loads=loads)


def switching_case(part: Part) -> Case:
    plain, bias, ladder = _set_up(part)
    plain, loads = _in_its_library(part, plain, bias)
    transient = functools.cache(lambda temperature: plain.transient(bias, temperature, STEP / 2, reltol=1e-4))

    def power(temperature: float) -> float:
        return transient(temperature)["last"]

    target = _target(part)
    thermal = _sized(power, target, ladder)
    tj = _first_stable_point(power, ladder + thermal, [AMBIENT, target - 3, target + 3], 0.1)
    finer = plain.transient(bias, tj, STEP / 5, reltol=5e-5)
    for other in (transient(tj)["before"], finer["last"]):
        if abs(AMBIENT + (ladder + thermal) * other - tj) > SWITCHING_AGREEMENT:
            raise NoReference("ngspice's answer is not repeatable", f"{other} W against {power(tj)} W")
    timed = plain.transient(bias, tj, STEP, reltol=1e-3)
    case = Case(bias, plain.mode, ladder, (thermal,), (tj,), power(tj), power(AMBIENT))
    return replace(case, whole_library_loads=loads, plain_cpu=timed["cpu"], plain_wall=timed["wall"])


def _set_up(part: Part) -> tuple[Plain, Bias, float]:
    plain, bias = probe(part)
    ladder, most_power = 0.0, MOST_POWER
    # With an ambient pin as well, the part has a second way to lose heat, so the design gives its own resistance.
    if "case" in bias.roles and "ambient" not in bias.roles:
        ladder = plain.ladder(bias, HOT)
        if ladder <= 0:
            raise NoReference("ngspice finds no ladder")
        most_power = min(most_power, LEAST_RISE / 2 / ladder)
    return plain, loaded(part, plain, bias, most_power), ladder


def _in_its_library(part: Part, plain: Plain, bias: Bias) -> tuple[Plain, bool]:
    """The whole library if that changes the loss, else the quicker cut; and whether ngspice runs the whole."""
    if part.library.has_includes:
        return plain, False
    whole = replace(plain, text=part.library.path.read_text(encoding="latin-1"))
    try:
        power = whole.operating_point(bias, HOT)["power"]
    except NoReference:
        return plain, False
    same = math.isclose(power, plain.operating_point(bias, HOT)["power"], rel_tol=DC_AGREEMENT / GREATEST_RISE)
    return (plain if same else whole), True


def _dc_search(part: Part, plain: Plain, bias: Bias, ladder: float) -> Case:
    power = functools.cache(lambda temperature: plain.operating_point(bias, temperature)["power"])
    target = _target(part)
    thermal = _sized(power, target, ladder)
    thermals = (thermal, float(f"{thermal * NEIGHBOUR_COOLING:.3g}"))
    grid = [float(point) for point in np.linspace(AMBIENT, target + 2, 6)]
    tj = tuple(_first_stable_point(power, ladder + each, grid, 0.01) for each in thermals)
    for each, temperature in zip(thermals, tj, strict=True):
        # A false operating point, or a jump between two branches, doesn't balance when it is reached another way.
        swept = plain.operating_point(bias, temperature, swept=True)["power"]
        if abs(AMBIENT + (ladder + each) * swept - temperature) > DC_AGREEMENT:
            raise NoReference("ngspice's answer is not repeatable", f"{swept} W against {power(temperature)} W")
    return Case(bias, plain.mode, ladder, thermals, tj, power(tj[0]), power(AMBIENT))


def _target(part: Part) -> float:
    return AMBIENT + random.Random(part.name).uniform(LEAST_RISE, GREATEST_RISE)


def _sized(power: Callable[[float], float], target: float, ladder: float) -> float:
    if power(target) <= 0 or power(target) * ladder >= target - AMBIENT:
        raise NoReference("no power part", f"{power(target)} W")
    return float(f"{(target - AMBIENT) / power(target) - ladder:.3g}")


def _first_stable_point(power: Callable[[float], float], resistance: float, grid: list[float], xtol: float) -> float:
    def excess(temperature: float) -> float:
        return AMBIENT + resistance * power(temperature) - temperature

    if excess(grid[0]) <= 0:
        raise NoReference("ngspice's answer is not physical", "it dissipates nothing at ambient")
    for low, high in itertools.pairwise(grid):
        if excess(high) <= 0:
            return float(brentq(excess, low, high, xtol=xtol))
    raise NoReference("no stable point near the intended one")

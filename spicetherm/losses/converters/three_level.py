"""The NPC and the T-type inverter. The upper half of a leg is worked out; the lower is half a period late."""

from functools import partial

from spicetherm.core.errors import InputError
from spicetherm.losses.converters.leg import Interval, Leg, Losses, PartInUse
from spicetherm.losses.converters.modulation import bridge_power, peak_current, reference, require_linear_modulation
from spicetherm.losses.converters.operating_point import OperatingPoints
from spicetherm.losses.converters.topology import ONE, Point, Side, Topology, past
from spicetherm.losses.converters.two_level import BRIDGE_KEYS, THREE_PHASES
from spicetherm.losses.expression import Constant, Expression, call

_NEVER = Constant(0.0)


def _sides(point: Point, *, is_npc: bool) -> dict[str, Side]:
    parts = point.parts
    output = reference(point)
    crest = peak_current(point.values) * point.share
    current = crest * point.sine
    half_link = point.values["voltage"] * 0.5
    side = partial(Side, current=(crest,), voltage=half_link)
    # The shares of a switching period at the upper rail, and at the neutral point.
    at_top = call("max", output.level, 0.0)
    at_neutral = ONE - call("abs", output.level)
    # The leg switches between those two while its voltage is positive, and else between the neutral and the lower rail.
    above = past(output.shape)
    upper, lower, still = (Leg(half_link, point.values["frequency"] * x) for x in (above, ONE - above, _NEVER))

    def through(share: Expression) -> Interval:
        return Interval(share, current, current)

    inner = parts.others.get("inner", parts.switch)
    clamp = parts.others.get("clamp", parts.diode)
    outer_losses = upper.switch_losses(parts.switch, through(at_top), beside_diode=True)
    inner_losses = lower.switch_losses(inner, through(at_top + at_neutral if is_npc else at_neutral), beside_diode=True)
    sides = {"outer": side(parts.switch, outer_losses), "inner": side(inner, inner_losses)}
    if clamp:
        # A T-type's conducts in series with one inner switch, and lies across the other.
        across = None if is_npc else ("inner", 3)
        sides["clamp"] = side(clamp, upper.diode_losses(clamp, through(at_neutral).reversed()), across=across)
    elif is_npc:
        raise InputError("An NPC's clamps are diodes. Name a part as `clamp` or as `diode`.", kind="missing")
    else:
        _add_backward(inner_losses, lower, inner, through(at_neutral))
    if parts.diode:
        sides["outer_diode"] = side(parts.diode, upper.diode_losses(parts.diode, through(at_top)), across=("outer", 0))
    else:
        _add_backward(outer_losses, upper, parts.switch, through(at_top))
    if is_npc and parts.diode:
        sides["inner_diode"] = side(parts.diode, still.diode_losses(parts.diode, through(at_top)), across=("inner", 0))
    elif is_npc:
        _add_backward(inner_losses, still, inner, through(at_top))
    return sides


def _add_backward(losses: Losses, leg: Leg, switch: PartInUse, interval: Interval) -> None:
    """A MOSFET without a diode beside it carries the reverse current too, and its body diode recovers."""
    if switch[0].kind == "igbt":
        raise InputError(f"{switch[0].name} is an IGBT, which can't conduct backward. Name a part as `diode`.")
    conduction, recovery = leg.backward_losses(switch, interval)
    losses["conduction"] += conduction
    losses["recovery"] = recovery


def _require_possible(points: OperatingPoints, pwm: str) -> None:
    if pwm == "discontinuous":
        raise InputError(
            'Discontinuous PWM is for two levels. Give pwm = "sine" or "space-vector".', kind="unsupported"
        )
    require_linear_modulation(points, pwm, has_three_phases=True)


NPC, T_TYPE = (
    Topology(
        BRIDGE_KEYS,
        ("current_rms", "pwm", "inner", "clamp"),
        partial(_sides, is_npc=is_npc),
        _require_possible,
        partial(bridge_power, 3),
        THREE_PHASES,
    )
    for is_npc in (True, False)
)

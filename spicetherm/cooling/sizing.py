"""A heat sink's resistance at a given power, and the size that gives a needed resistance."""

from dataclasses import dataclass, field

import numpy as np
from pydantic import ValidationError
from scipy.optimize import brentq, minimize_scalar

from spicetherm.cooling import correlations
from spicetherm.cooling.geometry import HeatSink
from spicetherm.core.arrays import Array
from spicetherm.core.design_fields import checked
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.result import Result
from spicetherm.core.units import positive, quantity, show

_HOTTEST = 3000.0
_SIZES = np.geomspace(0.005, 2.0, 14)


@dataclass(frozen=True)
class SinkEstimate(Result):
    """`sink` holds the dimensions, and `powers` and `resistances` are its curve around `power`."""

    rth: float
    rise: float
    power: float
    ambient: float
    capacitance: float
    tau: float
    radiated_share: float
    fin_efficiency: float
    sink: HeatSink
    sized: bool
    warnings: tuple[str, ...]
    powers: Array = field(repr=False, compare=False)
    resistances: Array = field(repr=False, compare=False)


def heatsink(
    *,
    power: float,
    thickness: float,
    length: float | None = None,
    width: float | None = None,
    fins: int | None = None,
    fin_height: float | None = None,
    fin_thickness: float | None = None,
    material: str = "aluminium",
    finish: str = "anodised",
    orientation: str = "vertical",
    air_speed: float = 0.0,
    contact: float = 0.015,
    ambient: float = 25.0,
    rth: float | None = None,
) -> SinkEstimate:
    """Estimate a plate or an extrusion. Given `rth`, find its length, or without `width` the side of a square plate."""
    with error_context("power"):
        watts = positive("It", checked(power, "power"))
    with error_context("ambient"):
        air = checked(ambient, "ambient")
    if (length is None) == (rth is None):
        raise InputError("Give either `length`, to estimate a sink, or `rth`, to find the length that it needs.")
    if width is None and fins is not None:
        raise InputError("An extrusion needs its `width`, across the fins. Add it.")
    side = 1.0 if length is None else length
    sink = _built(
        length=side, width=side if width is None else width, thickness=thickness, fins=fins, fin_height=fin_height,
        fin_thickness=fin_thickness, material=material, finish=finish, orientation=orientation, air_speed=air_speed,
        contact=contact,
    )  # fmt: skip
    if rth is not None:
        with error_context("rth"):
            sink = _sized(sink, positive("It", quantity(rth, "K/W")), watts, air, square=width is None)
    return _estimate(sink, watts, air, sized=rth is not None)


def _built(**values: object) -> HeatSink:
    try:
        return HeatSink.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault.get("ctx", {}).get("error", fault["msg"])
        raise InputError(": ".join(map(str, (*fault["loc"], cause)))) from None


def _rise(sink: HeatSink, power: float, ambient: float) -> float:
    """The rise at which the sink sheds `power`, or `_HOTTEST` if that is not enough."""

    def excess(logarithm: float) -> float:
        return float(np.log(sink.heat(np.exp([logarithm]), ambient)[0] / power))

    top = np.log(_HOTTEST)
    return _HOTTEST if excess(top) <= 0 else float(np.exp(brentq(excess, -100, top, xtol=1e-11)))


def _sized(sink: HeatSink, rth: float, power: float, ambient: float, *, square: bool) -> HeatSink:
    """The smallest such sink that has no more than `rth`."""
    if rth * power >= _HOTTEST:
        raise InputError(f"{rth:g} K/W at {show(power, 'W')} would melt the sink. Check both values.")

    def cut(size: float) -> HeatSink:
        return sink.model_copy(update=dict.fromkeys(("length", "width") if square else ("length",), float(size)))

    def shortfall(size: float) -> float:
        return power - float(cut(size).heat(np.array([rth * power]), ambient)[0])

    # Beyond some length the air is spent and the ends are cold, so the resistance has a least value.
    if shortfall(_SIZES[0]) <= 0:
        return cut(_SIZES[0])
    enough = next((size for size in _SIZES if shortfall(size) <= 0), None)
    if enough is None:
        enough = minimize_scalar(shortfall, bounds=_SIZES[[0, -1]], method="bounded", options={"xatol": 1e-3}).x
        if shortfall(enough) > 0:
            least = show(_rise(cut(enough), power, ambient) / power, "K/W", 3)
            raise InputError(
                f"No size up to 2 m reaches {rth:g} K/W: at {show(power, 'W')} even {show(enough, 'm', 2)} has "
                f"{least} or more. Use thicker metal, more fin area, a larger contact or moving air."
            )
    return cut(brentq(shortfall, _SIZES[enough > _SIZES][-1], enough, xtol=1e-10))


def _estimate(sink: HeatSink, power: float, ambient: float, *, sized: bool) -> SinkEstimate:
    rise = _rise(sink, power, ambient)
    if rise >= _HOTTEST:
        raise InputError(f"power: {show(power, 'W')} would melt this sink. Give a larger sink or less power.")
    state, rises = sink.cooling(np.array([rise]), ambient), rise * np.geomspace(0.1, 2, 60)
    rth, curve = float(state.rth[0]), sink.cooling(rises, ambient).rth
    return SinkEstimate(
        rth=rth,
        rise=rise,
        power=power,
        ambient=ambient,
        capacitance=sink.capacitance,
        tau=rth * sink.capacitance,
        radiated_share=float(state.radiated[0]),
        fin_efficiency=float(state.fin_efficiency[0]),
        sink=sink,
        sized=sized,
        warnings=validity_warnings(sink, rise, ambient),
        powers=rises / curve,
        resistances=curve,
    )


def validity_warnings(sink: HeatSink, rise: float, ambient: float) -> tuple[str, ...]:
    """Where a sink at `rise` lies outside what its correlations cover."""
    air = correlations.film(sink.cooling(np.array([rise]), ambient).surface, ambient)
    buoyancy, per_metre = float(air.buoyancy[0]), sink.air_speed / float(air.viscosity[0])
    still, flat = sink.air_speed < 0.5, sink.orientation == "horizontal"
    cases = {
        f"The mounting spot reaches {ambient + rise:.0f} °C, beyond what semiconductors stand.": ambient + rise > 200,
        "The sink is too small or too cool for the correlations of a horizontal plate, which start at a Rayleigh "
        "number of 1e4.": still and flat and buoyancy * sink.span**3 < 1e4,
        "The correlation for fins on a horizontal base ignores their height and length, so this estimate is "
        "rough.": still and flat and bool(sink.fins),
        "A horizontal plate is taken to have free air on both faces. Close above a board or a chassis it can have "
        "twice this resistance.": still and flat and not sink.fins,
        "Gaps below 4 mm choke natural convection. Fewer fins may cool better.": still and 0 < sink.gap < 0.004,
        "Below 0.5 m/s, forced air that opposes the rising air cools less than this.": still and sink.air_speed > 0,
        "The air speed is taken as that between the fins. Without a duct much of the air goes round them, and the "
        "resistance is higher.": bool(sink.fins) and sink.air_speed > 0,
        "The flow is likely turbulent, so the laminar correlations overstate the resistance.": (
            per_metre * sink.length > correlations.TRANSITION or per_metre * 2 * sink.gap > 2300
        ),
        "The contact is larger than the sink, and is cut to fit.": sink.contact > min(sink.length, sink.width),
    }
    return tuple(text for text, holds in cases.items() if holds)

"""`spicetherm heatsink`."""

from typing import Annotated

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import Output


def heatsink(
    *,
    power: Annotated[float, o.measured("W", "The heat that the sink sheds.")],
    thickness: Annotated[float, o.measured("m", "Of the plate, or of the base under the fins.")],
    length: Annotated[float | None, o.measured("m", "Along the fins, and along the air flow or gravity.")] = None,
    width: Annotated[float | None, o.measured("m", "Across the fins. A plate without it is square.")] = None,
    rth: Annotated[float | None, o.measured("K/W", "Find the length that has this resistance.")] = None,
    fins: Annotated[int | None, o.named("N", "The number of fins.")] = None,
    fin_height: Annotated[float | None, o.measured("m", "From the base to a fin's tip.")] = None,
    fin_thickness: Annotated[float | None, o.measured("m", "The mean thickness of a fin.")] = None,
    material: Annotated[str, o.named("NAME", "aluminium, cast-aluminium, copper, brass or steel.")] = "aluminium",
    finish: Annotated[str, o.named("NAME", "anodised, black-paint, white-paint, bare or polished.")] = "anodised",
    orientation: Annotated[str, o.named("NAME", "vertical, or horizontal with any fins upward.")] = "vertical",
    air_speed: Annotated[float, o.measured("m/s", "Along the plate, or between the fins.")] = 0.0,
    contact: Annotated[float, o.measured("m", "The side of the square that the device heats.")] = 0.015,
    ambient: Annotated[float, o.measured("°C", "The temperature of the air and the surroundings.")] = 25.0,
    display: o.Display,
) -> Output:
    """Estimate a plate or a finned heat sink, or size one.

    Example: spicetherm heatsink --power 10 --length 100mm --width 100mm --thickness 2mm
    """
    from spicetherm.report.sinks import view

    result = spicetherm.heatsink(
        power=power,
        thickness=thickness,
        length=length,
        width=width,
        rth=rth,
        fins=fins,
        fin_height=fin_height,
        fin_thickness=fin_thickness,
        material=material,
        finish=finish,
        orientation=orientation,
        air_speed=air_speed,
        contact=contact,
        ambient=ambient,
    )
    return Output(view(result), display)

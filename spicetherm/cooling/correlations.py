"""Heat transfer coefficients, in W/(m² K), of dry air at sea level. Lengths are in m and rises in K."""

import math
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.units import ABSOLUTE_ZERO

GRAVITY = 9.80665
STEFAN_BOLTZMANN = 5.670374e-8
PRANDTL = 0.707
TRANSITION = 5e5  # the Reynolds number at which the flow along a plate turns turbulent
CHANNEL_TRANSITION = 2300  # the same in a duct, by its hydraulic diameter


@dataclass(frozen=True)
class Air:
    """The film of air on a surface. `buoyancy` is the Rayleigh number of a length of 1 m."""

    conductivity: Array
    viscosity: Array
    buoyancy: Array


def film(rise: Array, ambient: float) -> Air:
    """Air midway between a surface and ambient, by Sutherland's laws."""
    # Levelling off far above any real sink keeps the heat rising with temperature, which the solvers rely on.
    kelvin = ambient - ABSOLUTE_ZERO + 300 * np.tanh(rise / 600)
    conductivity = 0.0241 * (kelvin / 273) ** 1.5 * 467 / (kelvin + 194)
    viscosity = 1.716e-5 * (kelvin / 273) ** 1.5 * 384 / (kelvin + 111) * 287.05 * kelvin / 101325
    return Air(conductivity, viscosity, GRAVITY * rise / kelvin * PRANDTL / viscosity**2)


def blend(first: Array, second: Array, power: float = 3) -> Array:
    """Churchill and Usagi's smooth maximum of two limits, or their minimum with a negative `power`."""
    return np.asarray((first**power + second**power) ** (1 / power))


def vertical_plate(air: Air, height: float) -> Array:
    """Churchill and Chu, laminar and turbulent."""
    shape = (1 + (0.492 / PRANDTL) ** (9 / 16)) ** (8 / 27)
    return np.asarray((0.825 + 0.387 * (air.buoyancy * height**3) ** (1 / 6) / shape) ** 2 * air.conductivity / height)


def facing_up(air: Air, span: float) -> Array:
    """The top of a hot plate whose area over its perimeter is `span`. Laminar, the safe side for a large plate."""
    return np.asarray(0.54 * (air.buoyancy * span**3) ** 0.25 * air.conductivity / span)


def facing_down(air: Air, span: float) -> Array:
    """McAdams, for the underside of a hot plate."""
    return np.asarray(0.27 * (air.buoyancy * span**3) ** 0.25 * air.conductivity / span)


def vertical_channel(air: Air, gap: float, height: float) -> Array:
    """Bar-Cohen and Rohsenow, between isothermal plates."""
    elenbaas = air.buoyancy * gap**4 / height
    return blend(elenbaas / 24, 0.59 * elenbaas**0.25, -2) * air.conductivity / gap


def upward_channel(air: Air, gap: float) -> Array:
    """Jones and Smith, between fins that stand on a horizontal base."""
    rayleigh = air.buoyancy * gap**3
    return blend(rayleigh / 1500, 0.081 * rayleigh**0.39, -2) * air.conductivity / gap


def forced_plate(air: Air, speed: float, length: float) -> Array:
    """Pohlhausen's laminar boundary layer, which understates the cooling beyond `TRANSITION`."""
    return np.asarray(0.664 * np.sqrt(speed * length / air.viscosity) * PRANDTL ** (1 / 3) * air.conductivity / length)


def forced_channel(air: Air, speed: float, gap: float, length: float) -> Array:
    """Teertstra, Yovanovich and Culham, for laminar flow between fins, referred to the air at the inlet."""
    reynolds = speed * gap**2 / (air.viscosity * length)
    developing = 0.664 * PRANDTL ** (1 / 3) * np.sqrt(reynolds + 3.65 * np.sqrt(reynolds))
    return blend(reynolds * PRANDTL / 2, developing, -3) * air.conductivity / gap


def black_body(rise: Array, ambient: float) -> Array:
    """Radiation to surroundings at ambient."""
    cold = ambient - ABSOLUTE_ZERO
    return STEFAN_BOLTZMANN * ((cold + rise) ** 2 + cold**2) * (2 * cold + rise)


def channel_view(gap: float, depth: float, length: float) -> float:
    """Shabany's view factor from the walls and the floor of a channel to the surroundings."""
    diagonal = math.hypot(1, length / gap) - 1
    return 1 - 2 * depth / gap * diagonal / (2 * depth * length / gap**2 + diagonal)

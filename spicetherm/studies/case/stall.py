"""The angle at which a bridge stands still is unknown, so the whole network is solved at each that could be worst."""

from collections.abc import Callable
from functools import cache

import numpy as np

from spicetherm.design.schema import Design, at_operating_point
from spicetherm.losses.converters.converter import Converter

_GRID = np.radians(10)
_HALVINGS = 4  # of the grid around its worst angle, which leave a loss within 1e-4 of its highest

Severity = tuple[float, float]  # the most K above a `tj_max`, and the highest Tj


def at_worst_stall(design: Design, severity: Callable[[Design], Severity]) -> Design:
    """The design with each bridge that stands still at its worst angle, which is one for all its devices."""
    for name, converter in design.converter.items():
        if converter.is_bridge and not converter.turns:  # a drive's solver finds the angles of its own stops
            design = _worst_for(design, name, severity)
    return design


def _worst_for(design: Design, name: str, severity: Callable[[Design], Severity]) -> Design:
    converter = design.converter[name]
    lags = set(converter.row.positions.values())
    is_even = _cools_legs_alike(design, name)

    def with_stall(stalled: Converter) -> Design:
        return at_operating_point(design, converter=design.converter | {name: stalled})

    @cache
    def at(angle: float) -> Severity:
        return severity(with_stall(converter.standing(angle)))

    span = 2 * np.pi / (len(lags) if is_even else 1)
    angle = max(np.arange(0, span - _GRID / 2, _GRID).tolist(), key=at)
    for step in (_GRID / 2 ** np.arange(1, _HALVINGS + 1)).tolist():
        angle = max((angle, angle - step, angle + step), key=at)
    return with_stall(converter.standing(angle))


def _cools_legs_alike(design: Design, name: str) -> bool:
    """Whether no case, module, path or node singles out one of a converter's devices."""
    if isinstance(design.converter[name].case, tuple):
        return False
    own = {key for key, x in design.assembled().device.items() if x.converter == name}
    named = [*(x for module in design.module.values() for x in module.devices), *design.node]
    return own.isdisjoint([*named, *(end for path in design.path.values() for end in path.between)])

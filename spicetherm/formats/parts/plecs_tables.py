"""The tables of a PLECS thermal description. Elements here have lost their namespace."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError, error_context
from spicetherm.losses.tables import LossTable

MAX_AXES = 4
MAX_POINTS = 200  # on an axis; each is a term of a behavioural source
MAX_VALUES = 100_000


def only(parent: Element, tag: str) -> Element:
    """The one child with a tag."""
    found = parent.findall(tag)
    if len(found) != 1:
        raise InputError(f"It needs one {tag}, and has {len(found)}. Save it again from PLECS.", kind="unreadable")
    return found[0]


def number(text: str) -> float:
    """A finite number with a decimal point."""
    try:
        value = math.nan if "_" in text else float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{text.strip()[:30]!r} is not a number. Write numbers such as 1.5e-3, parted by spaces.")
    return value


def loss_table(loss: Element) -> LossTable:
    """Joules against current, voltage and temperature, or volts against current and temperature."""
    if loss.tag == "ConductionLoss":
        return _table([only(loss, "CurrentAxis"), only(loss, "TemperatureAxis")], only(loss, "VoltageDrop"))
    return _table([only(loss, f"{x}Axis") for x in ("Current", "Voltage", "Temperature")], only(loss, "Energy"))


def custom_table(table: Element) -> LossTable:
    """A table that formulas look up."""
    axes = table.findall("Axis") or [x for tag in ("XAxis", "YAxis", "ZAxis") for x in table.findall(tag)]
    if not 1 <= len(axes) <= MAX_AXES:
        raise InputError(f"It has {len(axes)} axes. Give it 1 to {MAX_AXES}.", kind="unsupported")
    return _table(axes, only(table, "FunctionValues"))


def _table(axis_elements: list[Element], body: Element) -> LossTable:
    axes = [_axis(x) for x in axis_elements]
    if math.prod(map(len, axes)) > MAX_VALUES:
        raise InputError(f"It has more than the limit of {MAX_VALUES} values. Thin it out.", kind="too_large")
    with error_context(body.tag), np.errstate(over="ignore"):
        # The last axis is outermost.
        nesting = [(x.tag, len(axis)) for x, axis in zip(axis_elements, axes, strict=True)][::-1]
        values = _nested(body, nesting).T * number(body.get("scale", "1"))
    for k, axis in enumerate(axes):
        for repeat in np.flatnonzero(np.diff(axis) == 0):
            if not np.array_equal(values.take(repeat, k), values.take(repeat + 1, k)):
                raise InputError(
                    f"Its {axis_elements[k].tag} has {axis[repeat]:g} twice, with different values. Take one out.",
                    kind="ambiguous",
                )
        axes[k], first = np.unique(axis, return_index=True)
        values = values.take(first, k)
    return LossTable(tuple(axes), values)


def _numbers(element: Element) -> Array:
    words = (element.text or "").split()
    if len(words) > MAX_POINTS:
        raise InputError(f"It has {len(words)} numbers; the limit is {MAX_POINTS}. Thin it out.", kind="too_large")
    return np.array([number(x) for x in words])


def _axis(element: Element) -> Array:
    with error_context(element.tag):
        axis = _numbers(element)
        if not len(axis):
            raise InputError("It is empty. Give it at least one point.")
        if len(falls := np.flatnonzero(np.diff(axis) < 0)):
            raise InputError(f"{axis[falls[0] + 1]:g} follows {axis[falls[0]]:g}. Put its points in rising order.")
    return axis


def _nested(element: Element, nesting: list[tuple[str, int]]) -> Array:
    (axis, count), *inner = nesting
    numbers = np.empty(0) if inner else _numbers(element)
    found = len(element) if inner else len(numbers)
    if found != count:
        raise InputError(
            f"It has {found} {'rows' if inner else 'numbers'} for the {count} points of its {axis}. Give one for each."
        )
    rows = []
    for k, child in enumerate(element if inner else [], 1):
        with error_context(f"{child.tag} {k}"):
            rows.append(_nested(child, inner))
    return np.array(rows) if inner else numbers

"""An LTspice symbol for an exported subcircuit."""

from collections.abc import Sequence

from spicetherm.spice.multiport import REFERENCE
from spicetherm.spice.subcircuit import valid_name

_PITCH = 32  # between pins: two steps of LTspice's grid


def symbol_text(name: str, library: str, pins: Sequence[str] = ("tj", REFERENCE)) -> str:
    """A box for the subcircuit `name` in the file `library`, with the junctions on its left."""
    left, right = pins[: pins.index(REFERENCE)], pins[pins.index(REFERENCE) :]
    half_width = _PITCH * max(2, (max(map(len, left)) + max(map(len, right))) // 4)
    bottom = _PITCH * max(len(left), len(right))
    places = [f"{-half_width} {_PITCH * k} LEFT" for k in range(len(left))]
    places += [f"{half_width} {_PITCH * k} RIGHT" for k in range(len(right))]
    lines = [
        "Version 4",
        "SymbolType CELL",
        f"RECTANGLE Normal {-half_width} -32 {half_width} {bottom}",
        "WINDOW 0 0 -32 Bottom 2",
        f"WINDOW 3 0 {bottom} Top 2",
        "SYMATTR Prefix X",
        f"SYMATTR Value {valid_name(name)}",
        f"SYMATTR ModelFile {''.join(x for x in library if x.isprintable())}",
        "SYMATTR Description Thermal network: 1 V = 1 degC, 1 A = 1 W",
    ]
    for order, (pin, place) in enumerate(zip(pins, places, strict=True), 1):
        lines += [f"PIN {place} 8", f"PINATTR PinName {pin}", f"PINATTR SpiceOrder {order}"]
    return "\n".join([*lines, ""])

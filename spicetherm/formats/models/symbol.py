"""An LTspice symbol for an exported subcircuit."""

from spicetherm.spice.subcircuit import valid_name


def symbol_text(name: str, library: str) -> str:
    """A box with the pins tj and tref, for the subcircuit `name` in the file `library`."""
    lines = [
        "Version 4",
        "SymbolType CELL",
        "RECTANGLE Normal -64 -32 64 32",
        "WINDOW 0 0 -32 Bottom 2",
        "WINDOW 3 0 32 Top 2",
        "SYMATTR Prefix X",
        f"SYMATTR Value {valid_name(name)}",
        f"SYMATTR ModelFile {''.join(x for x in library if x.isprintable())}",
        "SYMATTR Description Thermal network: 1 V = 1 degC, 1 A = 1 W",
    ]
    for order, (pin, place) in enumerate((("tj", "-64 0 LEFT"), ("tref", "64 0 RIGHT")), 1):
        lines += [f"PIN {place} 8", f"PINATTR PinName {pin}", f"PINATTR SpiceOrder {order}"]
    return "\n".join([*lines, ""])

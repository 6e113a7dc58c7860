"""The user's own text at one global temperature, which is what vendors write their models for.

Nothing inside a model is changed. Thermal pins, and a parameter that stands for Tj, take that temperature too.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from spicetherm.cosim.circuit.heated_elements import HeatedElement
from spicetherm.cosim.circuit.meters import MeteredCircuit, copied, edit, without_own_temperature
from spicetherm.cosim.circuit.user_netlist import UserNetlist
from spicetherm.spice.parser import Block, Card

# Cards that stand before and after each heated element. ngspice keeps their order when it expands the netlist.
MARKER = re.compile(r"rzone_th_(begin|end)(\d+)$")


class UniformCircuit(MeteredCircuit):
    """`temperature` in °C goes to the parameters that stand for Tj; None leaves them as the user set them."""

    def __init__(
        self,
        netlist: UserNetlist,
        elements: Sequence[HeatedElement],
        temperature: float | None,
        *,
        shunts: bool,
        marked: bool = False,
    ) -> None:
        self._marked = marked
        super().__init__(netlist, elements, ["temper"] * len(elements), shunts=shunts)
        for element, chain in zip(elements, self._chains, strict=True):
            if element.parameter and temperature is not None:
                self._set_parameter(element, chain, element.parameter, temperature)

    def prepare(self, number: int, element: HeatedElement, block: Block) -> None:
        if element.kind != "x":
            edit(block, element.card.name, lambda x: [without_own_temperature(x)])
        if self._marked:
            edit(
                block, element.card.name, lambda x: [f"rzone_th_begin{number} 0 0 1", x, f"rzone_th_end{number} 0 0 1"]
            )

    def _set_parameter(self, element: HeatedElement, chain: Sequence[Block], name: str, value: float) -> None:
        """Set it in the innermost block that has it, and on the instance of that block."""
        blocks = [*chain, self.own_copy(chain[-1], element.card.name)] if element.kind == "x" else list(chain)
        depth = max((k for k, x in enumerate(blocks) if name in x.parameters), default=0)
        block = blocks[depth]
        block.cards[:] = [_assigned(x, name, value) if x.name.startswith(".param") else x for x in block.cards]
        if block.header and block.outer and name in block.header.assignments:
            instance = element.path[depth - 1]
            edit(blocks[depth - 1], instance, lambda x: [_assigned(x, name, value)])
            header = _assigned(block.header, name, value)
            changed = block.outer.definitions[header.words[1]] = copied(block, block.outer, header)
            for other in self._chains:
                other[:] = [changed if x is block else x for x in other]


def _assigned(card: Card, name: str, value: float) -> Card:
    """The card with another value for a name, if it assigns one."""
    if name not in card.assignments:
        return card
    text = card.text.lower()
    start = re.search(rf"(?<![^\s,:(]){re.escape(name)}\s*=\s*", text)
    assert start
    return replace(card, text=f"{text[: start.end()]}{value!r}{text[start.end() + len(card.assignments[name]) :]}")

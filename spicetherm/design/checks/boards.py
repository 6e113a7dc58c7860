"""What a design's boards were taken to be, and what of them has no effect."""

from collections.abc import Iterator

from spicetherm.cooling.board.artwork import Land
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.units import show
from spicetherm.design.boards import Board
from spicetherm.design.system import ElectrothermalSystem


def board_warnings(system: ElectrothermalSystem) -> Iterator[Diagnostic]:
    """Those that don't depend on the answer."""
    design = system.design
    used = {*design.device, *design.node, *(x.case for x in design.module.values())}
    used |= {end for _, a, b, _ in design.links() for end in (a, b)} | {x.back or "" for x in design.board.values()}
    loose = [name for name, x in design.device.items() if x.thermal is not None and "case" not in x.model_fields_set]
    for name, board in design.board.items():
        for pad in (x for x in board.pad if x not in used):
            remedy = f'{loose[0]} has no `case`; add case = "{pad}"' if loose else "Name it as a device's `case`"
            yield Diagnostic("pad_unused", f"Nothing is on it. {remedy}.", place=f"board.{name}.pad.{pad}")
        yield from _file_warnings(name, board)


def _file_warnings(name: str, board: Board) -> Iterator[Diagnostic]:
    if board.file is None:
        return
    if not (board.file.has_stack_up or board.copper):
        copper = ", ".join(show(x.thickness, "m") for x in board.layout().layers)
        text = (
            f"{board.file.source.name} has no stack-up, so its layers are taken as {copper}, evenly spaced. Set one in "
            "KiCad's Board Setup, or give `copper`."
        )
        yield Diagnostic("stack_up_assumed", text, place=f"board.{name}")
    for pad, lands in board.lands().items():
        if all(x.is_through for x in lands):
            text = "Its footprint has only holes, so its part's `thermal` must lead to those leads, and not to a tab."
            yield Diagnostic("pad_through_hole", text, place=f"board.{name}.pad.{pad}")
        elif not (board.pad[pad].number or board.file.is_plain(str(board.pad[pad].footprint))):
            text = "Its footprint has no plain thermal pad, so one lead carries all its heat. Give the right `number`."
            yield Diagnostic("pad_guessed", text, place=f"board.{name}.pad.{pad}")


def lands_in_words(footprint: str, lands: list[Land]) -> str:
    """Which pads of a footprint were taken."""
    numbers = sorted({x.number or "unnumbered" for x in lands}, key=lambda x: (len(x), x))
    area = show(sum(x.shape.area for x in lands if x.is_through == lands[0].is_through), "m2", 3)
    side = " on the back" * lands[0].on_back
    return f"{footprint}'s pad{'s' * (len(numbers) > 1)} {', '.join(numbers[:8])}, {area}{side}"

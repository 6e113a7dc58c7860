"""Solve every KiCad board in a folder, with its dozen largest surface-mounted parts heated, and draw each.

python -m benchmarks.boards FOLDER [--plots DIR]
"""

import argparse
import os
import resource
import time
from pathlib import Path

import spicetherm as st
from spicetherm.formats.kicad.board import read_kicad

PARTS = 12


def design(path):
    artwork = read_kicad(path)
    areas = {}
    for name, found in artwork.footprints.items():
        if len(found) == 1 and any(not x.is_through for x in found[0]) and name[:1] in "QUDRC":
            areas[name] = artwork.lands(name, ())[0].shape.area
    names = sorted(areas, key=lambda x: (x[:1] in "RC", -areas[x]))[:PARTS]
    devices = {x: {"thermal": 2, "case": f"{x} pad", "tj_max": 150, "loss": {"power": 0.25}} for x in names}
    board = {"file": str(path), "pad": {f"{x} pad": {"footprint": x} for x in names}}
    return st.read_design({"ambient": 25, "device": devices, "board": {"pcb": board}})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plots", type=Path)
    options = parser.parse_args()
    os.environ["SPICETHERM_CACHE"] = ""
    for path in sorted(options.folder.glob("*.kicad_pcb")):
        began = time.perf_counter()
        try:
            result = st.check(design(path))
        except st.InputError as error:
            print(f"{path.stem}: refused. {error}")
            continue
        board = result.boards["pcb"]
        layout = result.design.board["pcb"].layout()
        print(
            f"{path.stem}: {layout.outline.area * 1e4:.0f} cm², {len(layout.layers)} layers, {len(board.rth)} parts, "
            f"{board.cells:,} cells as {board.nodes} nodes, {time.perf_counter() - began:.1f} s; grid error "
            f"{board.grid_error:.1%}, pads {min(board.rth.values()):.1f} to {max(board.rth.values()):.1f} K/W, ngspice "
            f"within {result.ngspice.difference:.1g} K;",
            *(x.code for x in result.warnings if x.level == "warning"),
            flush=True,
        )
        if options.plots:
            options.plots.mkdir(exist_ok=True)
            st.plot(result, options.plots / f"{path.stem}.png")
    print(f"At most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB.")


if __name__ == "__main__":
    main()

"""Read every data sheet under a folder, and draw each reading over its graph, to be judged by eye.

python -m benchmarks.datasheets FOLDER [--half 0|1] [--overlays DIR]

The folder has a folder for each maker. A sheet's half is fixed by its content: 0 was used in development.
"""

import argparse
import time
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spicetherm as st
from spicetherm.formats.datasheets.sheet import read_sheet
from spicetherm.formats.datasheets.zth import sheet_capture

PER_PAGE = 12


def read(path):
    """Its outcome, words on it, and its curve. Of several graphs, the first to the case is taken."""
    try:
        try:
            curve = sheet_capture(path, None, None, (None, None))
        except st.InputError as error:
            if error.parameter != "graph":
                raise
            graphs = read_sheet(path, only_zth=True)[0].graphs
            number = next((k for k, x in enumerate(graphs, 1) if x.to == "case"), 1)
            curve = sheet_capture(path, number, None, (None, None))
    except st.InputError as error:
        outcome = "asks for Rth" if error.parameter == "rth" else "refused"
        return outcome, str(error).partition(": ")[2][:130], None
    warnings = [x for x in curve.warnings if x.level == "warning"]
    words = " ".join(
        [curve.drawing.source, "|", curve.drawing.scale, *(str(x).partition(": ")[2][:150] for x in curve.warnings)]
    )
    return "warned" if warnings else "read", words, curve


def draw(curves, folder):
    """The reading in red. The green lines stand at the decades as they were read, and are labelled."""
    folder.mkdir(parents=True, exist_ok=True)
    for first in range(0, len(curves), PER_PAGE):
        figure = Figure(figsize=(20, 14), layout="tight")
        for axes, (name, curve) in zip(figure.subplots(3, 4).flat, curves[first:], strict=False):
            drawing = curve.drawing
            scaled = np.log10 if drawing.is_log else np.asarray
            axes.imshow(
                drawing.picture, extent=(*np.log10(drawing.time_span), *scaled(drawing.zth_span)), aspect="auto"
            )
            axes.plot(np.log10(curve.time), scaled(curve.values), "r.", ms=4)
            axes.set_title(f"{name}: {curve.values[-1]:.3g} K/W", size=11)
            axes.set_xticks(np.arange(np.ceil(np.log10(drawing.time_span[0])), np.log10(drawing.time_span[1])))
            axes.grid(axis="x", color="green", lw=0.6)
        figure.savefig(folder / f"{first // PER_PAGE:02}.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--half", type=int, choices=(0, 1))
    parser.add_argument("--overlays", type=Path)
    options = parser.parse_args()
    counts, curves, seconds = Counter(), [], []
    for path in sorted(options.folder.rglob("*.pdf")):
        if options.half in (None, zlib.crc32(path.read_bytes()) % 2):
            began = time.perf_counter()
            outcome, words, curve = read(path)
            seconds.append(time.perf_counter() - began)
            counts[outcome] += 1
            name = f"{path.parent.name}/{path.stem}"
            curves += [(name, curve)] if curve else []
            print(f"{name}: {outcome}. {words}", flush=True)
    print(dict(counts), f"Reading takes {np.median(seconds):.2f} s in the median, and at most {max(seconds):.1f} s.")
    if options.overlays:
        draw(curves, options.overlays)


if __name__ == "__main__":
    main()

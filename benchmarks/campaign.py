"""Seeded random designs against an independent integration and against ngspice.

Run from the top folder: python -m benchmarks.campaign [SHARE], where 0.1 runs a tenth as many.
"""

import sys
import time
from collections import Counter

import spicetherm as st
from tests import random_boards
from tests.random_designs import against_integration, campaign


def integrated(count, pulsed):
    for board, expected, near in zip(*random_boards.sample(0, count, pulsed), strict=True):
        yield near, against_integration, (board, expected)


def against_ngspice(design):
    result = st.check(design)
    return result.verdict.value, result.ngspice.agrees, result.ngspice.difference or 0.0


def simulated(count):
    """Half are random boards; the others bring tables, transistors and Foster models."""
    boards, _, near_border = random_boards.sample(1, count // 2)
    for seed, (board, near) in enumerate(zip(boards, near_border, strict=True)):
        yield near, against_ngspice, (st.read_design(random_boards.tables(board)),)
        design, near = campaign(seed)
        yield near, against_ngspice, (design,)


def run(name, cases):
    """Print how one part went, and return whether all agreed."""
    start, verdicts, near_border, largest, differing = time.process_time(), Counter(), 0, 0.0, 0
    for number, (near, judge, arguments) in enumerate(cases):
        try:
            verdict, agrees, difference = judge(*arguments)
        except (st.InputError, st.SpiceError) as error:
            verdict, agrees, difference = str(error), False, 0.0
        verdicts[verdict] += 1
        near_border, largest, differing = near_border + near, max(largest, difference), differing + (not agrees)
        if not agrees:
            print(f"{name} {number} differs: {verdict}, by {difference:.3g} K", flush=True)
    print(f"{name}: {dict(verdicts)}, {near_border} next to a border; {differing} differ; Tj within {largest:.2g} K")
    print(f"{time.process_time() - start:.0f} s of CPU", flush=True)
    return not differing


def main():
    share = float(sys.argv[1]) if sys.argv[1:] else 1.0
    parts = {
        "constant": integrated(round(9800 * share), False),
        "pulsed": integrated(round(200 * share), True),
        "ngspice": simulated(round(80 * share)),
    }
    agreed = [run(name, cases) for name, cases in parts.items()]
    sys.exit(not all(agreed))


if __name__ == "__main__":
    main()

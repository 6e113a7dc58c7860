"""Compares `spicetherm check` with a root search over plain ngspice, on a sample of vendors' power parts."""

import argparse
import itertools
import json
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

from benchmarks.survey.cache import Cache
from benchmarks.survey.parts import Part, draw, find_parts
from benchmarks.survey.plain import NoReference
from benchmarks.survey.report import Row, print_results, print_sample
from benchmarks.survey.trial import Style, check, write_case

DC_COUNT, SWITCHING_COUNT = 340, 24  # a few of those drawn turn out to be small-signal parts


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.survey", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="of vendors' libraries, at any depth")
    add("--count", type=int, help=f"parts that plain ngspice runs ({DC_COUNT}, or {SWITCHING_COUNT} switching)")
    add("--seed", type=int, default=1)
    add("--jobs", type=int, default=1, help="parts at a time; more than one inflates the wall times")
    add("--only", action="append", metavar="NAME", help="this part alone; may be repeated")
    add("--keep", type=Path, metavar="DIR", help="leave each case's files and results here")
    add("--cache", type=Path, metavar="FILE", help="keep the references here")
    add("--no-compatibility", action="store_true", help="leave that key out of the designs")
    add("--no-check", action="store_true", help="only find the references and write the cases")
    add("--time-limit", type=float, default=120, metavar="S", help="for one check")
    circuit = parser.add_mutually_exclusive_group()
    circuit.add_argument("--switching", action="store_true", help="in a 100 kHz chopper")
    circuit.add_argument("--neighbour", action="store_true", help="with a second, cooler copy of the part")
    options = parser.parse_args(arguments)
    if options.count is None:
        options.count = SWITCHING_COUNT if options.switching else DC_COUNT
    return options


def sample(options: argparse.Namespace, pool: Executor) -> tuple[list[Row], Counter[str]]:
    """The first parts of the draw that have a reference, and the reasons of those that have none."""
    parts = draw(find_parts(options.folder), options.seed)
    if options.only:
        wanted = {name.lower() for name in options.only}
        parts = (part for part in parts if wanted & {part.name, _label(part)})
    cache = Cache(options.cache)
    rows, set_aside = [], Counter()
    while batch := list(itertools.islice(parts, options.count - len(rows))):
        for part, case in zip(batch, pool.map(lambda part: cache.case(part, options.switching), batch), strict=True):
            if isinstance(case, NoReference):
                set_aside[case.reason] += 1
            else:
                rows.append(Row(_label(part), part, case))
    return rows, set_aside


def _label(part: Part) -> str:
    return re.sub(r"[^\w.-]", "_", f"{part.name}--{part.library.path.stem.lower()}")


def try_part(row: Row, folder: Path, options: argparse.Namespace) -> Row:
    style = Style(options.switching, options.neighbour, not options.no_compatibility)
    write_case(folder, row.part, row.case, style)
    if options.no_check:
        return row
    outcome = check(folder, row.case, style, options.time_limit)
    (folder / "outcome.json").write_text(json.dumps(asdict(outcome), indent=1) + "\n")
    print(f"{row.label}: {outcome.result}, {outcome.wall:.1f} s", file=sys.stderr)
    return replace(row, outcome=outcome)


def main(arguments: list[str] | None = None) -> int:
    """Returns 1 if any answer is wrong or `check` crashes, and 2 if there is no part to try."""
    options = parse(arguments)
    with ThreadPoolExecutor(options.jobs) as pool, tempfile.TemporaryDirectory() as scratch:
        rows, set_aside = sample(options, pool)
        folder = options.keep or Path(scratch)
        rows = list(pool.map(lambda row: try_part(row, folder / row.label, options), rows))
    print_sample(rows, set_aside)
    if not rows:
        return 2
    if options.no_check:
        return 0
    print_results(rows, options.switching)
    return int(any(row.outcome.result in ("wrong", "crashed") for row in rows))


if __name__ == "__main__":
    sys.exit(main())

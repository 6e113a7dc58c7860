"""Solving many samples of a design, in chunks that go to any executor."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing
from functools import partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.progress import report_progress, watching
from spicetherm.design.schema import Design
from spicetherm.design.tolerances import Spread
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.tolerance.batched import FEWEST, all_at_once, batch_size
from spicetherm.studies.tolerance.one_by_one import one_by_one, reported_devices
from spicetherm.studies.tolerance.outcomes import Outcomes

__all__ = ["Outcomes", "evaluate"]

SOLVING = "Solving the samples"  # the name of that task in a display of progress
_CHUNK = 16  # samples; fixed, so that no result depends on the number of workers

Solver = Callable[[Array], Outcomes]


def evaluate(
    design: Design,
    spreads: Sequence[Spread],
    values: Array,
    executor: Executor | None = None,
    ngspice: Ngspice | None = None,
) -> Outcomes:
    """The outcome for each row of `values[sample, spread]`. A sample that fails is unsolved, and stops nothing."""
    values, ngspice = np.atleast_2d(np.asarray(values, dtype=float)), ngspice or Ngspice()
    devices, parts = reported_devices(design), list[tuple[Sequence[int], Outcomes]]()
    found, done = Outcomes.blank(devices, len(values)), 0
    for solver, size in _ways(design, tuple(spreads), len(values), ngspice):
        left = np.flatnonzero(found.unsolved).tolist()
        chunks = [left[k : k + size] for k in range(0, len(left), size)]
        with closing(_solved(solver, values, chunks, executor, devices)) as finished:
            for rows, part in finished:
                parts.append((rows, part))
                done += int((~part.unsolved).sum()) + len(part.errors)
                report_progress(SOLVING, min(done / len(values), 1))
        found = Outcomes.gathered(devices, len(values), parts)
    return found


def _ways(design: Design, spreads: Sequence[Spread], count: int, ngspice: Ngspice) -> Iterator[tuple[Solver, int]]:
    """Each way to solve samples and the size of its chunks. A later one gets what the earlier left unsolved."""
    if design.circuit:
        # Imported late for speed alone: a design without a circuit needs none of the co-simulation.
        from spicetherm.studies.tolerance.circuit import circuit_ways

        yield from circuit_ways(design, spreads, ngspice)
        return
    if count >= FEWEST and (size := batch_size(design, spreads)):
        yield partial(all_at_once, design, spreads), size
    yield partial(one_by_one, design, spreads, ngspice=ngspice), _CHUNK


def _quietly(solver: Solver, values: Array) -> Outcomes:
    """The progress of one sample's run would hide that of the whole."""
    with watching(None):
        return solver(values)


def _solved(
    solver: Solver, values: Array, chunks: Sequence[Sequence[int]], executor: Executor | None, devices: Sequence[str]
) -> Generator[tuple[Sequence[int], Outcomes], None, None]:
    """Each chunk's rows and their outcomes, as they finish."""
    if executor is None:
        yield from ((rows, _quietly(solver, values[list(rows)])) for rows in chunks)
        return
    futures: dict[Future[Outcomes], Sequence[int]] = {}
    try:
        for rows in chunks:
            futures[executor.submit(_quietly, solver, values[list(rows)])] = rows
        for future in as_completed(futures):
            rows = futures[future]
            if error := future.exception():
                errors = dict.fromkeys(range(len(rows)), f"Its worker failed: {error!r}.")
                yield rows, Outcomes.blank(devices, len(rows), errors)
            else:
                yield rows, future.result()
    finally:
        for future in futures:
            future.cancel()

"""Many captures, each fitted by itself."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError, SpicethermError
from spicetherm.core.progress import report_progress
from spicetherm.core.result import Result
from spicetherm.fitting.conditions import per_capture
from spicetherm.fitting.step_fit import fit
from spicetherm.formats.captures.reader import read_capture
from spicetherm.formats.csv import csv_table
from spicetherm.formats.files import FileName, require_writable, write_file
from spicetherm.formats.models.registry import export
from spicetherm.networks.model import Model, Source

SUMMARY = "summary.csv"
_PER_CAPTURE = ("power", "heating_time", "optical_power")
# An outlier lies this many robust standard deviations, and this share of Rth, from the median of so many or more.
_DEVIATIONS, _SHARE, _ENOUGH = 5.0, 0.02, 5


@dataclass(frozen=True, eq=False)
class LotMember:
    """One file, and its model or the `error` that it gave. `name` is its own within the lot.

    `deviation` is its Zth's largest distance from the lot's median, as a share of the median Rth.
    """

    file: Path
    name: str
    model: Model | None = None
    error: str | None = None
    deviation: float | None = None
    outlier: bool = False


@dataclass(frozen=True, eq=False)
class LotResult(Result):
    """The members in the order of their files."""

    members: tuple[LotMember, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each failure, each warning of a fit, and each capture that is there twice."""
        seen = Counter(x.model.sources[0].sha256 for x in self.members if x.model)
        twice = [x.name for x in self.members if x.model and seen[x.model.sources[0].sha256] > 1]
        return (
            *(x.error for x in self.members if x.error),
            *[f"Some captures are copies of each other, and each copy counts: {', '.join(twice[:10])}."] * bool(twice),
            *(f"{x.name}: {said}" for x in self.members if x.model for said in x.model.warnings),
        )

    @property
    def time(self) -> Array:
        """Times in s for which most of the models hold."""
        spans = [(x.model.fit.valid_from, x.model.fit.valid_to) for x in self.members if x.model and x.model.fit]
        first, last = np.median(spans, axis=0) if spans else (1e-6, 1.0)
        return np.geomspace(max(first, 1e-9 * last), last, 120)


def fit_each(
    files: Iterable[FileName],
    *,
    folder: FileName | None = None,
    executor: Executor | None = None,
    reading: Mapping[str, Any] | None = None,
    **options: Any,
) -> LotResult:
    """Fit every capture by itself, and flag the outliers. A bad file is listed and stops nothing.

    Args:
        files: The captures. The executor's workers read them, so they must see the same paths.
        folder: Where to save each model as soon as it is done, and summary.csv, also after an interrupt.
        executor: Any `concurrent.futures.Executor`, such as a Dask client's `get_executor()`. By default, none.
        reading: Arguments for `read_capture`.
        **options: Arguments for `fit`. A `power`, `heating_time` or `optical_power` may be one for each file.
    """
    if isinstance(files, str | Path) or not (members := _members([Path(x) for x in files])):
        raise InputError("A lot is a list of files. Give at least one.")
    own = {key: per_capture(f"--{key.replace('_', '-')}", options.get(key), len(members)) for key in _PER_CAPTURE}
    jobs = [(x, reading or {}, options | {key: own[key][k] for key in own}) for k, x in enumerate(members)]
    home, saved = None if folder is None else _prepared(Path(folder), members), time.monotonic()
    try:
        with closing(_done(jobs, executor)) as finished:
            for count, (k, member) in enumerate(finished, 1):
                if home and member.model:
                    export(member.model, home / f"{member.name}.json")
                members[k] = member
                if home and time.monotonic() - saved > 2:  # in case it is killed outright
                    write_file(home / SUMMARY, summary(_compared(members)))
                    saved = time.monotonic()
                report_progress("Fitting", count / len(jobs))
    finally:
        result = _compared(members)
        if home:
            write_file(home / SUMMARY, summary(result))
    return result


def _members(paths: Sequence[Path]) -> list[LotMember]:
    members, taken = [], set()
    for path in paths:
        name = next(
            x for k in range(len(paths) + 1) if (x := f"{path.stem}{f'_{k + 1}' * (k > 0)}").lower() not in taken
        )
        taken.add(name.lower())
        members.append(LotMember(path, name, error="It was not fitted, as the run was interrupted."))
    return members


def _prepared(folder: Path, members: Sequence[LotMember]) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: It can't be made a folder ({error.strerror}). Choose another.") from None
    inputs = {x.file.resolve(): Source(x.name, "", x.file) for x in members}
    for target in (folder / SUMMARY, *(folder / f"{x.name}.json" for x in members)):
        require_writable(target, filter(None, [inputs.get(target.resolve())]))
    return folder


def _fitted(member: LotMember, reading: Mapping[str, Any], options: Mapping[str, Any]) -> LotMember:
    try:
        return replace(member, model=fit(read_capture(member.file, **reading), **options).model, error=None)
    except SpicethermError as error:
        return replace(member, error=str(error))


def _done(jobs: Sequence[tuple[Any, ...]], executor: Executor | None) -> Generator[tuple[int, LotMember], None, None]:
    """Each job's place and its outcome, as they finish."""
    if executor is None:
        yield from enumerate(_fitted(*job) for job in jobs)
        return
    futures: dict[Future[LotMember], int] = {}
    try:
        futures.update((executor.submit(_fitted, *job), k) for k, job in enumerate(jobs))
        for future in as_completed(futures):
            k, error = futures[future], future.exception()
            if isinstance(error, TypeError):  # the caller's arguments, not the file
                raise error
            yield k, replace(jobs[k][0], error=f"Its worker failed: {error!r}.") if error else future.result()
    finally:
        for future in futures:
            future.cancel()


def _compared(members: Sequence[LotMember]) -> LotResult:
    lot, models = LotResult(tuple(members)), {k: x.model for k, x in enumerate(members) if x.model}
    if len(models) < 2:
        return lot
    curves = np.array([np.append(x.foster.zth(lot.time), x.rth) for x in models.values()])
    median = np.median(curves, axis=0)
    apart = np.abs(curves - median)
    far = apart > np.maximum(_DEVIATIONS * 1.4826 * np.median(apart, axis=0), _SHARE * median[-1])
    judged = list(members)
    for k, distance, outside in zip(models, apart.max(axis=1) / median[-1], far.any(axis=1), strict=True):
        judged[k] = replace(members[k], deviation=float(distance), outlier=bool(outside) and len(models) >= _ENOUGH)
    return LotResult(tuple(judged))


def row(member: LotMember) -> dict[str, Any]:
    """What the summary says of a member. Resistances are in K/W."""
    model = member.model
    record = model.fit if model else None
    low, high = (record and record.rth_interval) or (None, None)
    return {
        "file": str(member.file),
        "status": "failed" if model is None else "outlier" if member.outlier else "ok",
        "model": model and f"{member.name}.json",
        "rth": model and model.rth,
        "rth_low": low,
        "rth_high": high,
        "stages": model and len(model.foster),
        "residual_rms": record and record.residual_rms,
        "deviation": member.deviation,
        "notes": member.error or " ".join(record.warnings if record else ()),
    }


def summary(result: LotResult) -> str:
    """A row of CSV for each member."""
    rows = [row(x) for x in result.members]
    return csv_table(list(rows[0]), [list(x.values()) for x in rows])

"""Finding ngspice, running it, and reading what it wrote."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import SpiceError, SpiceFailure
from spicetherm.core.progress import check_cancelled, report_progress
from spicetherm.core.units import positive

VARIABLE = "SPICETHERM_NGSPICE"
QUIT = "quit $sim_status"
_INSTALL = {"darwin": "brew install ngspice", "win32": "choco install ngspice"}.get(
    sys.platform, "sudo apt install ngspice"
)
MISSING = f"ngspice was not found. Install it with `{_INSTALL}`, or give its true path by --ngspice or {VARIABLE}."

# How ngspice words each kind of failure.
_KINDS: Mapping[SpiceFailure, str] = {
    "dialect": r"(?i)undefined parameter|no such function|unknown parameter",
    "timestep": r"(?i)timestep too small",
}

Vectors = Mapping[str, Array]


@dataclass(frozen=True)
class Ngspice:
    """The program, by its path or from SPICETHERM_NGSPICE or PATH, and the seconds that one run may take."""

    path: str | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        if self.timeout is not None:
            positive("--timeout", self.timeout)

    @cached_property
    def program(self) -> str | None:
        """Where it is; None if it isn't installed."""
        named = self.path or os.environ.get(VARIABLE)
        # On Windows only the console build runs without opening a window.
        found = shutil.which(named) if named else shutil.which("ngspice_con") or shutil.which("ngspice")
        if self.path and not found:
            raise SpiceError(f"{self.path} is not a program that can be run. Check --ngspice.")
        return str(Path(found).absolute()) if found else None

    @cached_property
    def version(self) -> str:
        """Its version, such as "39"."""
        with tempfile.TemporaryDirectory(prefix="spicetherm-") as folder:
            found = re.search(r"ngspice-(\S+)", self._start(["-v"], Path(folder), 10, None)[1])
        return found[1] if found else "unknown"

    def run(
        self, netlist: str, *, default_timeout: float = 60, flags: Sequence[str] = (), duration: float | None = None
    ) -> Vectors:
        """The vectors of a netlist whose control block ends with QUIT.

        `default_timeout` is the time limit unless the user set one. A transient's `duration` lets it show progress.
        """
        head, _, tail = netlist.rpartition(QUIT)
        deck = f"{head}set filetype=binary\nwrite result.raw\n{QUIT}{tail}"
        with tempfile.TemporaryDirectory(prefix="spicetherm-") as name:
            folder = Path(name)
            (folder / "deck.cir").write_text(deck, encoding="utf-8")
            status, log = self._start(["-b", "-n", *flags, "deck.cir"], folder, default_timeout, duration)
            vectors = _read_raw(folder / "result.raw")
        if status or not vectors:
            raise _failed(status, log, netlist)
        return vectors

    def load(self, netlist: str, *, flags: Sequence[str], written: str) -> tuple[str, str]:
        """Have it read a netlist that runs no analysis. Gives the text of a file that it writes, and its log."""
        with tempfile.TemporaryDirectory(prefix="spicetherm-") as name:
            folder = Path(name)
            (folder / "deck.cir").write_text(netlist, encoding="utf-8")
            status, log = self._start(["-b", "-n", *flags, "deck.cir"], folder, 60, None)
            if status or not (folder / written).exists():
                raise _failed(status, log, netlist)
            return (folder / written).read_text("utf-8", "replace"), log

    def _start(
        self, arguments: Sequence[str], folder: Path, default_timeout: float, duration: float | None
    ) -> tuple[int, str]:
        if self.program is None:
            raise SpiceError(MISSING, kind="missing")
        limit, log = self.timeout or default_timeout, folder / "log.txt"
        # Its OpenMP threads only spin against each other on circuits of this size.
        environment = {**os.environ, "OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1"}
        with log.open("wb") as output:
            try:
                process = subprocess.Popen(
                    [self.program, *arguments], cwd=folder, env=environment,
                    stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT,
                )  # fmt: skip
            except OSError as error:
                raise SpiceError(f"{self.program} could not be started ({error.strerror}). Check --ngspice.") from None
            try:
                _wait(process, limit, log, duration)
            finally:
                process.kill()
                process.wait()
        return process.returncode, _ends(log)


def _wait(process: subprocess.Popen[bytes], limit: float, log: Path, duration: float | None) -> None:
    start = time.monotonic()
    while process.poll() is None:
        check_cancelled()
        elapsed = time.monotonic() - start
        if elapsed > limit:
            message = f"ngspice hung: it was stopped after {limit:g} s. If it needs longer, give --timeout."
            raise SpiceError(message, kind="hung")
        time.sleep(min(0.001 + elapsed / 50, 0.1))
        if duration and elapsed > 0.5 and (reached := re.findall(r"value\s*:\s*(\d\.\d+e[+-]\d\d)", _ends(log))):
            report_progress("ngspice", float(reached[-1]) / duration)


def _ends(log: Path) -> str:
    """The start and the end of a log, which can be of any length."""
    with log.open("rb") as stream:
        start = stream.read(20_000)
        stream.seek(max(stream.tell(), log.stat().st_size - 20_000))
        return (start + stream.read(20_000)).decode("utf-8", "replace")


def _complaint(log: str) -> str:
    """ngspice's own words on what went wrong."""
    signs = r"(?i)error|too small|singular|abort|fail|unknown|can't|cannot|could not|undefined|no such|trouble"
    # "Error on line" is followed by that line, and then by the cause.
    joined = re.sub(r"(?i)(error on line.*:)\s*\n(.{0,90}).*\n", r"\1 \2: ", log)
    lines = dict.fromkeys(" ".join(line.split()) for line in re.split(r"[\r\n]", joined) if re.search(signs, line))
    return "; ".join(f'"{line[:300]}"' for line in list(lines)[:5])


def _failed(status: int, log: str, netlist: str) -> SpiceError:
    kind = next((kind for kind, signs in _KINDS.items() if re.search(signs, log)), None)
    complaint = _complaint(log) or f"it ended with status {status} and no result"
    return failure(f"ngspice failed: {complaint}.", netlist, kind or "failed")


def failure(message: str, netlist: str, kind: SpiceFailure = "failed") -> SpiceError:
    """An error that keeps the netlist for inspection."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="spicetherm-", suffix=".cir", delete=False) as kept:
        kept.write(netlist)
    return SpiceError(
        f"{message} This is no verdict on the design. The netlist is kept as {kept.name}.", Path(kept.name), kind
    )


def _read_raw(path: Path) -> Vectors:
    """The vectors of a binary raw file by their lower-case names; none if it is missing or empty."""
    data = path.read_bytes() if path.exists() else b""
    marker = re.search(rb"Binary:\r?\n", data)
    if not marker:
        return {}
    header = data[: marker.start()].decode("utf-8", "replace").rpartition("Variables:")[2]
    names = [line.split()[1].lower() for line in header.strip().splitlines()]
    # After an abort the header's count of points is wrong, so the length decides.
    points = (len(data) - marker.end()) // (8 * len(names))
    table = np.frombuffer(data, float, points * len(names), marker.end()).reshape(points, len(names))
    return dict(zip(names, table.T, strict=True)) if points else {}

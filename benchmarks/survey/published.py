"""Runs `spicetherm check` on the unedited netlists of published.toml, and judges it against plain ngspice."""

import argparse
import json
import posixpath
import re
import subprocess
import sys
import tempfile
import tomllib
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.survey.plain import Finished, NoReference, run
from benchmarks.survey.trial import PROJECT
from benchmarks.survey.whole_circuit import AMBIENT, STAGES, TIME_LIMIT, Circuit, peak_tj, plain_seconds

TOLERANCE = 1.0  # K
CLASSES = ("right", "no verdict", "refused, true cause", "refused, misleading", "timed out", "wrong", "no reference")
QUICK, FEW_RUNS = 3.0, 3  # s, and runs of the reference
SLOW = f"of the right ones took over {QUICK:g} s and over {FEW_RUNS} plain runs"
START_UP = re.compile(r"In its own \.tran, a junction peaks at ([\d.]+)")
INCLUDE = re.compile(r"(?im)^[ \t]*\.(?:inc\w*|lib)[ \t]+(.*)")


def circuits() -> Iterator[tuple[str, Circuit]]:
    for repository, rows in tomllib.loads(Path(__file__).with_suffix(".toml").read_text()).items():
        commit = rows.pop("commit")
        yield from ((label, Circuit(repository, **{"commit": commit, **row})) for label, row in rows.items())


def copy_out(circuit: Circuit, clones: Path, folder: Path) -> str:
    """Copies the netlist and what it includes, byte for byte. Returns their joined text, without the title."""
    clone = clones / circuit.repository.replace("/", "+")
    git = ["git", "-C", str(clone / "repo" if (clone / "repo").is_dir() else clone)]
    listing = subprocess.check_output([*git, "ls-tree", "-rz", "--name-only", circuit.commit])
    paths = {x.lower(): x for x in listing.decode(errors="replace").split("\0")}

    def copied(path: str) -> str:
        data = subprocess.check_output([*git, "show", f"{circuit.commit}:{path}"])
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(data)
        text = data.replace(b"\0", b"").replace("µ".encode(), b"u").decode("latin-1")
        return INCLUDE.sub(lambda x: included(path, x[1].strip().strip('"').replace("\\", "/")), text)

    def included(parent: str, name: str) -> str:
        name = posixpath.basename(name) if ":" in name else name
        path = paths.get(posixpath.normpath(posixpath.join(posixpath.dirname(parent), name)).lower())
        return copied(path) if path else ""

    return copied(circuit.path).partition("\n")[2]


def design(circuit: Circuit) -> str:
    foster = f"r = {[float(f'{x * circuit.rth:g}') for x, _ in STAGES]}, tau = {[x for _, x in STAGES]}"
    lines = [f"ambient = {AMBIENT}", "[circuit]", f'netlist = "{circuit.path}"', "[device.part]"]
    return "\n".join([*lines, f'element = "{circuit.element}"', f"thermal = {{ foster = {{ {foster} }} }}\n"])


def reference(circuit: Circuit, text: str, cache: Path | None) -> float | str:
    """The peak Tj, or why there is none. Delete the cache after a change of ngspice or of the method."""
    entries = json.loads(cache.read_text()) if cache and cache.exists() else {}
    key = f"{circuit.path} {zlib.crc32(repr(replace(circuit, cause='')).encode()):08x}"
    if key not in entries:
        try:
            entries[key] = peak_tj(circuit, text)
        except NoReference as failure:
            entries[key] = f"{failure.reason}: {failure.detail}"
        if cache:
            cache.write_text(json.dumps(entries))
    return entries[key]


def judge(done: Finished, circuit: Circuit, expected: float | str) -> tuple[str, str]:
    if done.status is None:
        return "timed out", ""
    if done.status == 4 and done.stdout:
        return "no verdict", " ".join(x["code"] for x in json.loads(done.stdout)["diagnostics"])
    if done.status not in (0, 3):
        words = " ".join(done.stderr.split())
        return "refused, " + ("true cause" if circuit.cause and circuit.cause in words else "misleading"), words[-500:]
    answer = json.loads(done.stdout)
    tj = answer["devices"]["part"].get("tj")
    if tj is not None and (start_up := START_UP.search(done.stdout)):
        tj = max(tj, float(start_up[1]))
    found = answer["verdict"] if tj is None else f"{tj:.2f} °C"
    if isinstance(expected, str):
        return "no reference", found
    return "right" if tj is not None and abs(tj - expected) <= TOLERANCE else "wrong", found


def main(arguments: list[str] | None = None) -> int:
    """Returns 1 if any answer is wrong."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.survey.published", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="with a git clone of each repository, named OWNER+NAME")
    add("--only", action="append", metavar="NAME", help="this circuit alone; may be repeated")
    add("--keep", type=Path, metavar="DIR", help="leave each case's files and results here")
    add("--cache", type=Path, metavar="FILE", help="keep the references here")
    options = parser.parse_args(arguments)
    counts = Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        for label, circuit in circuits():
            if options.only and label not in options.only:
                continue
            folder = (options.keep or Path(scratch)).resolve() / label
            text = copy_out(circuit, options.folder, folder)
            (folder / "d.toml").write_text(design(circuit))
            command = [sys.executable, "-m", "spicetherm", "check", str(folder / "d.toml"), "--json", "--no-margins"]
            done = run(command, TIME_LIMIT, PROJECT)
            (folder / "output.txt").write_text(done.stdout + done.stderr)
            expected = reference(circuit, text, options.cache) if done.status in (0, 3) else "not sought"
            result, message = judge(done, circuit, expected)
            counts[result] += 1
            took = f"{done.wall:.1f} s"
            if result == "right" and done.wall > QUICK:
                ratio = done.wall / plain_seconds(circuit, text)
                took += f", {ratio:.1f} plain runs"
                counts[SLOW] += ratio > FEW_RUNS
            print(f"{label}: {result}, {took}; {message}; reference {expected}", flush=True)
    print(*(f"{counts[x]:3} {x}" for x in (*CLASSES, SLOW)), sep="\n")
    return int(counts["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())

"""What the benchmarks share."""

import subprocess
import sys
import time


def best(work, repeats=3):
    """The least seconds that `work` takes, and its last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def in_turns(works, repeats):
    """The least seconds of each of `works`, taken in turns so that all meet the same moods of the machine."""
    return [min(x) for x in zip(*([best(work, 1)[0] for work in works] for _ in range(repeats)), strict=True)]


def command(*arguments):
    """Run the command line in a process of its own."""
    subprocess.run([sys.executable, "-m", "spicetherm", *map(str, arguments)], capture_output=True, check=True)


def ratio(job, own, peer, peer_name, target, note=""):
    """One line: spicetherm's seconds beside a peer's, and whether their ratio meets the target."""
    times = float(f"{peer / own:.3g}")
    met = "meets" if peer / own >= target else "MISSES"
    print(f"{job}: {own:.3g} s; {peer_name} {peer:.3g} s; {times:,g} times as fast, {met} {target:,g}. {note}")


def bound(job, value, most, unit):
    """One line: a figure beside the most that it may be."""
    print(f"{job}: {value:.3g} {unit}, {'within' if value <= most else 'MISSES'} {most:g}.")

"""Prints the make-up of the sample and the results."""

import statistics
from collections import Counter
from dataclasses import dataclass

from benchmarks.survey.parts import SHARES, Part
from benchmarks.survey.plain import MODES
from benchmarks.survey.reference import Case
from benchmarks.survey.trial import CLASSES, Outcome

# A converter may take this many plain runs, or this many seconds if that is more.
ALLOWED_RUNS, ALLOWED_TIME = 12, 10
WEAK_FEEDBACK = 1  # K; a coupling that ignored temperature might pass with such a part


@dataclass(frozen=True)
class Row:
    label: str
    part: Part
    case: Case
    outcome: Outcome | None = None


def print_sample(rows: list[Row], set_aside: Counter[str]) -> None:
    makers = {row.part.maker for row in rows} - {"unknown"}
    print(f"{len(rows)} parts from {len({row.part.library.path for row in rows})} files")
    print(f"{len(makers)} makers' names: {_counts(Counter(row.part.maker for row in rows))}")
    print(f"Modes: {_counts(Counter(MODES[row.case.mode] for row in rows))}")
    print(f"With their own ladder: {sum(row.case.ladder > 0 for row in rows)}")
    if rows:
        feedback = [row.case.feedback for row in rows]
        weak = sum(kelvin < WEAK_FEEDBACK for kelvin in feedback)
        print(f"Effect of Tj on the answer: median {statistics.median(feedback):.1f} K, {weak} under {WEAK_FEEDBACK} K")
    print(f"Set aside and replaced: {set_aside.total()} ({_counts(set_aside)})\n")
    print(f"{'Kind':<18}{'parts':>7}{'files':>7}" + "".join(f"{name:>9}" for name in CLASSES))
    for kind in [*SHARES, "all"]:
        chosen = [row for row in rows if kind in (row.part.kind, "all")]
        results = Counter(row.outcome.result for row in chosen if row.outcome)
        files = len({row.part.library.path for row in chosen})
        if chosen:
            print(f"{kind:<18}{len(chosen):>7}{files:>7}" + "".join(f"{results[name]:>9}" for name in CLASSES))


def print_results(rows: list[Row], switching: bool) -> None:
    right = [row for row in rows if row.outcome.result == "right"]
    worst = max((abs(row.outcome.error) for row in right), default=0)
    print(f"\nRight: {len(right) / len(rows):.1%}, within {worst:.3f} K")
    print(f"Right, with warnings: {sum(bool(row.outcome.warnings) for row in right)}")
    _print_spread("Wall time, s", {row.label: row.outcome.wall for row in rows})
    _print_spread("CPU time, s", {row.label: row.outcome.cpu for row in rows})
    if switching:
        _print_spread("Wall time in plain runs", {row.label: row.outcome.wall / row.case.plain_wall for row in rows})
        _print_spread("CPU time in plain runs", {row.label: row.outcome.cpu / row.case.plain_cpu for row in rows})
        slow = sum(row.outcome.wall > max(ALLOWED_TIME, ALLOWED_RUNS * row.case.plain_wall) for row in rows)
        print(f"Slower than both {ALLOWED_RUNS} plain runs and {ALLOWED_TIME} s: {slow}")
    for row in rows:
        if row.outcome.result != "right":
            print(f"\n{row.outcome.result}: {row.label} ({row.part.kind}, {row.part.library.path.name})")
            for line in [row.outcome.message, *row.outcome.warnings]:
                print(f"  {line}")


def _print_spread(title: str, values: dict[str, float]) -> None:
    slowest = max(values, key=values.get)
    print(f"{title}: median {statistics.median(values.values()):.1f}, slowest {values[slowest]:.1f} ({slowest})")


def _counts(counter: Counter[str]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counter.most_common())

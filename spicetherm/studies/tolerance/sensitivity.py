"""Which tolerances matter most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.studies.backends.samples.outcomes import Outcomes
from spicetherm.studies.tolerance.region import SEVERITY, Region, severity


@dataclass(frozen=True)
class Effect:
    """What one tolerance does while the others stay nominal.

    With a safe operating area, the hot spot that it implies counts as a junction.
    A change is in K from the nominal design, for the junction that is nearest to its `tj_max`, or for the hottest if
    none is rated. It is None where either design runs away or could not be solved.

    Attributes:
        name: The tolerance.
        at_low: The change at its lower bound.
        at_high: The change at its upper bound.
        least: The lowest change between the bounds, among the designs that settle.
        most: The highest one.
        runs_away: The first and the last scanned value at which the design runs away; empty if there is none.
        correlation: The rank correlation of its samples with their Tj, from -1 to 1. Runaway ranks highest.
    """

    name: str
    at_low: float | None
    at_high: float | None
    least: float | None
    most: float | None
    runs_away: tuple[float, ...]
    correlation: float | None


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _ranks(values: Array) -> Array:
    """Ranks about their mean. Equal values share one."""
    _, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(sizes) - sizes / 2)[group]
    return np.asarray(ranks - len(values) / 2)


def _correlation(values: Array, heat: Array) -> float | None:
    solved = ~np.isnan(heat)
    a, b = _ranks(values[solved]), _ranks(heat[solved])
    size = np.sqrt((a @ a) * (b @ b))
    return float(a @ b / size) if size else None


def _weight(effect: Effect) -> tuple[bool, float, float]:
    """A tolerance that brings runaway by itself comes first. Where Tj has no range, only the samples can tell."""
    if effect.runs_away or effect.most is None or effect.least is None:
        return bool(effect.runs_away) and effect.most is not None, 0, abs(effect.correlation or 0)
    return False, effect.most - effect.least, abs(effect.correlation or 0)


def effects(region: Region, values: Array, outcomes: Outcomes) -> tuple[Effect, ...]:
    """The effect of each tolerance, the largest first. `values` and `outcomes` are those of the samples."""
    lines = region.scans(region.nominal)
    sampled = severity(outcomes)
    heat = region.scores(lines)[..., SEVERITY]
    nominal = region.scores(region.nominal)[SEVERITY]
    changes = heat - nominal if np.isfinite(nominal) else np.full_like(heat, np.nan)
    found = []
    for k, spread in enumerate(region.spreads):
        settled = np.append(changes[k][np.isfinite(changes[k])], 0 if np.isfinite(nominal) else np.nan)
        lost = region.values(lines[k])[np.isposinf(heat[k]), k]
        found.append(
            Effect(
                name=spread.name,
                at_low=_finite(changes[k, 0]),
                at_high=_finite(changes[k, -1]),
                least=_finite(settled.min()),
                most=_finite(settled.max()),
                runs_away=(float(lost[0]), float(lost[-1])) if len(lost) else (),
                correlation=_correlation(values[:, k], sampled),
            )
        )
    return tuple(sorted(found, key=_weight, reverse=True))

"""How long each rainflow cycle is heated.

It is the rise that leads to the cycle's crest: from when the temperature last leaves the level of the cycle's trough,
until it starts to fall from the crest. So a rest at the bottom is no part of it, and a stay at the top is, as in a
power-cycling test, whose heating time is that for which the current flows. For the same reason, deep falls on the way
up are pauses, and are left out.
"""

import numpy as np
from numpy.typing import NDArray

from spicetherm.core.arrays import Array

Indices = NDArray[np.intp]
# Of the swing. A turn this near the trough or the crest is at that level, or noise would decide where a rest ends.
SAME_LEVEL = 0.05
# It rests if it takes this many times as long to climb that share as to climb the next. A sine takes 2.3 times.
_RESTING = 5
# A fall by this share of the swing, or up to √2 times that, is a pause in the power. Less is ripple.
_PAUSE = 0.25
_CLASSES_PER_OCTAVE = 2


def heating_times(time: Array, tj: Array, turns: Indices, trough: Indices, crest: Indices) -> Array:
    """The seconds for each cycle. `turns` are the samples at which `tj` turns; `trough` and `crest` index those."""
    level = tj[turns]
    when = time[turns]
    last = turns.size - 1
    band = SAME_LEVEL * (level[crest] - level[trough])
    bottom = _last_at_or_below(level, crest, level[trough] + band)
    fallen = last - _last_at_or_below(level[::-1], last - crest, level[crest] - band)
    # A fall that does not close may go lower than the record has been. Its rise is then the one that was seen.
    seen = bottom >= 0
    bottom[~seen] = _last_at_or_below(level, crest[~seen], np.minimum.accumulate(level)[crest[~seen]])
    top = fallen - 1
    top -= (top - crest) % 2  # the record may end in a trough that is still at the top
    start, end = when[bottom], when[top]
    passes = seen & (level[bottom] < level[trough] - band)
    start[passes] = _crossing(time, tj, turns[bottom[passes]], turns[bottom[passes] + 1], level[trough[passes]])
    # The end of a stay at the top is found like that of a rest at the bottom, with the temperatures negated.
    for moment, kept, turn, extreme, sign in (
        (start, seen & ~passes, bottom, trough, 1),
        (end, top < last, top, crest, -1),
    ):
        first = turns[turn[kept]]
        final = turns[turn[kept] + 1]
        moment[kept] = _departure(time, sign * tj, first, final, sign * level[extreme[kept]], band[kept])
    # A record that starts at a crest shows no rise to it, so the time of the fall stands in.
    return np.where(bottom < 0, when[trough] - time[0], end - start - _pauses(when, level, trough, crest, bottom, top))


def _pauses(when: Array, level: Array, trough: Indices, crest: Indices, bottom: Indices, top: Indices) -> Array:
    """The seconds after the turn `bottom` of each cycle that deep inner ones spend from crest to trough."""
    swing = level[crest] - level[trough]
    paused = np.zeros(len(swing))
    outer = np.flatnonzero((top > bottom + 1) & (bottom >= 0))
    # Cycles of much the same swing share one pass over the record.
    classes = np.ceil(_CLASSES_PER_OCTAVE * np.log2(_PAUSE * swing[outer]))
    for k in np.unique(classes):
        falls = (crest < trough) & (swing >= 2 ** (k / _CLASSES_PER_OCTAVE))
        # A long fall may hold the whole of this rise, which it does not interrupt. So each counts at its own crest.
        lengths = np.bincount(crest[falls], (when[trough] - when[crest])[falls], len(when))
        total = np.append(0, np.cumsum(lengths))
        own = outer[classes == k]
        paused[own] = total[np.minimum(top, crest)[own]] - total[bottom[own]]
    # Pauses within pauses count twice, but the power flows for at least the last rise.
    return np.clip(paused, 0, np.maximum(when[np.maximum(crest - 1, 0)] - when[bottom], 0))


def _departure(time: Array, tj: Array, first: Indices, last: Indices, level: Array, band: Array) -> Array:
    """When each rise from sample `first` to sample `last` gets under way.

    A rest that creeps away from its `level` has no turn at its end. That end is where the rise's tangent meets it.
    """
    start = time[first]
    bent = np.flatnonzero((last > first + 1) & (tj[last] > level + 2 * band) & (tj[first] <= level + band))
    once, twice = (_crossing(time, tj, first[bent], last[bent], (level + k * band)[bent]) for k in (1, 2))
    start[bent] = np.where(once - start[bent] > _RESTING * (twice - once), 2 * once - twice, start[bent])
    return start


def _last_at_or_below(level: Array, before: Indices, limit: Array) -> Indices:
    """For each index in `before`, the last earlier one whose `level` is no more than its `limit`; -1 if none is."""
    found = before - 1
    far = np.flatnonzero((found >= 0) & (level[found] > limit))
    lowest = [np.concatenate([[-np.inf], level])]  # entry k holds the least of the 2**k levels that end at each place
    reaching = far
    places = found + 1
    while (reaching := reaching[lowest[-1][places[reaching]] > limit[reaching]]).size:
        step = 1 << (len(lowest) - 1)
        lowest.append(np.minimum(lowest[-1], np.concatenate([np.full(step, -np.inf), lowest[-1][:-step]])))
    place = places[far]
    bound = limit[far]
    for power in reversed(range(len(lowest) - 1)):
        place -= (lowest[power][place] > bound) << power
    found[far] = place - 1
    return found


def _crossing(time: Array, tj: Array, low: Indices, high: Indices, level: Array) -> Array:
    """When each rise from sample `low` to sample `high` leaves its `level`, by bisection and a straight line."""
    wide = np.arange(low.size)
    while (wide := wide[high[wide] - low[wide] > 1]).size:
        middle = (low[wide] + high[wide]) // 2
        above = tj[middle] > level[wide]
        low[wide], high[wide] = np.where(above, low[wide], middle), np.where(above, middle, high[wide])
    return np.asarray(time[low] + (time[high] - time[low]) * (level - tj[low]) / (tj[high] - tj[low]))

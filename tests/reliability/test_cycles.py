"""Rainflow counts against the standard example and the `rainflow` package, and heating times by construction."""

from collections import Counter

import numpy as np
import pytest
import rainflow

from spicetherm.core.errors import InputError
from spicetherm.reliability.cycles import count_cycles

STANDARD = [-2, 1, -3, 5, -1, 3, -4, 4, -2]


def counted(tj, repeating=False):
    return count_cycles(np.arange(len(tj)), tj, repeating=repeating)


def rows(cycles):
    return sorted(zip(cycles.swing, cycles.mean, cycles.count, strict=True))


def tally(triples):
    found = Counter()
    for swing, mean, count, *_ in triples:
        found[swing, mean] += count if swing else 0
    return found


def random_series():
    rng = np.random.default_rng(16)
    for _ in range(100):
        size = rng.integers(2, 80)
        yield rng.normal(size=size)
        yield np.repeat(rng.integers(0, 5, size), rng.integers(1, 4, size)).astype(float)
        yield rng.integers(-2, 3, size).cumsum().astype(float)


def test_the_standard_example():
    halves = [(3, -0.5), (4, -1), (8, 1), (9, 0.5), (8, 0), (6, 1)]
    assert rows(counted(STANDARD)) == sorted([(4, 1, 1), *((*x, 0.5) for x in halves)])
    assert rows(counted(STANDARD, True)) == [(3, -0.5, 1), (4, 1, 1), (7, 0.5, 1), (9, 0.5, 1)]


def test_counts_equal_those_of_the_rainflow_package():
    for tj in random_series():
        cycles = counted(tj)
        assert rows(cycles) == sorted(x[:3] for x in rainflow.extract_cycles(tj) if x[0])
        assert (cycles.heating_time > 0).all()


def test_a_repeating_record_has_the_cycles_that_one_more_repeat_adds():
    for tj in random_series():
        cycles = counted(tj, True)
        three, two = (tally(rainflow.extract_cycles(np.tile(tj, n))) for n in (3, 2))
        assert tally(rows(cycles)) == three - two
        assert (cycles.count == 1).all()
        assert ((cycles.heating_time > 0) & (cycles.heating_time <= tj.size)).all()


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("shift", [0, 205, 1500])
def test_each_pulse_has_its_own_heating_time_whatever_the_rest_before_it(noise, shift):
    time, tj = np.arange(3000) / 10, np.full(3000, 40.0)
    for start, width, swing in [(20, 11, 50), (120, 10, 41), (220, 2, 65)]:
        tj += swing * np.diff([-np.expm1(-np.maximum(time - x, 0) / 0.2) for x in (start + width, start)], axis=0)[0]
    tj += np.random.default_rng(1).normal(0, noise, tj.size)
    cycles = count_cycles(time, np.roll(tj, -shift), repeating=True)
    largest = np.argsort(cycles.swing)[-3:]
    assert cycles.heating_time[largest] == pytest.approx([10, 11, 2], abs=0.45 if noise else 0.01)


def test_a_rest_that_creeps_upward_is_no_heating_but_a_top_that_sags_is():
    creeping = count_cycles([0, 100, 102, 103], [40, 41, 90, 40], repeating=True)
    assert creeping.heating_time == pytest.approx([2], abs=0.05)
    sagging = count_cycles([0, 1, 100, 101], [40, 90, 89, 40], repeating=True)
    assert sagging.heating_time == pytest.approx([100], abs=0.05)
    time = np.linspace(0, 2, 401)
    assert count_cycles(time, -np.cos(np.pi * time), repeating=True).heating_time == pytest.approx([1])


def test_a_cycle_within_a_rise_is_heated_from_the_level_of_its_own_trough():
    cycles = count_cycles([0, 8, 9, 15, 20], [0, 80, 60, 100, 0], repeating=True)
    assert dict(zip(cycles.swing, cycles.heating_time, strict=True)) == pytest.approx({20: 2, 100: 15})


@pytest.mark.parametrize("tj", [[], [5], [5, 5, 5]])
def test_a_steady_temperature_has_no_cycles(tj):
    assert counted(tj).total == counted(tj, True).total == 0


@pytest.mark.parametrize(
    ("time", "tj", "words"), [([0, 1], [1], "shape"), ([0, 1], [1, np.nan], "Sample 2"), ([1, 0], [1, 2], "backward")]
)
def test_a_faulty_record_is_refused(time, tj, words):
    with pytest.raises(InputError, match=words):
        count_cycles(time, tj, repeating=False)


def test_pauses_are_no_part_of_the_heating_time_but_ripple_is():
    time = [0, 11, 100, 110, 200, 202, 300]
    paused = count_cycles(time, [50, 100, 60, 101, 60, 125, 50], repeating=True)
    rippled = count_cycles(time, [50, 100, 90, 101, 91, 125, 50], repeating=True)
    assert [x.heating_time[x.swing.argmax()] for x in (paused, rippled)] == pytest.approx([23, 202])

"""Working out in advance all of a loss that depends on time alone, so that a solver evaluates only the rest."""

from collections.abc import Callable

from spicetherm.core.arrays import Array
from spicetherm.losses.expression import Call, Expression, Signals


def folded(expression: Expression, samples: Signals, signal_of: Callable[[Array], Expression]) -> Expression:
    """The same loss, with each largest part that depends only on the waveforms of `samples` as one new signal.

    `samples` holds those waveforms' values at the same times, and `signal_of` makes a signal from values at them.
    """
    if not isinstance(expression, Call):
        return expression
    if not expression.depends_on_temperature and all(x in samples for x in expression.waveforms):
        return signal_of(expression.evaluate(0.0, samples)[0])
    return expression.of([folded(x, samples, signal_of) for x in expression.arguments])

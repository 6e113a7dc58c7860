"""Finds the view of a result by its type."""

from collections.abc import Iterator
from types import ModuleType

from spicetherm.core.errors import InputError
from spicetherm.report.view import VIEWS, View


def view_of(result: object) -> View:
    """The view that is registered for the type of `result`, or for a base of it."""
    modules = _import_views()
    while not (kinds := [kind for kind in type(result).__mro__ if kind in VIEWS]):
        if next(modules, None) is None:
            message = f"A {type(result).__name__} is not a result of spicetherm, so it can't be shown."
            raise InputError(message, kind="unsupported", parameter="result")
    return VIEWS[kinds[0]](result)


def _import_views() -> Iterator[tuple[ModuleType, ...]]:
    """Import the modules that register views, lightest first, so that showing a fit loads no circuit solver."""
    from spicetherm.report import examples, models, multiports

    yield examples, models, multiports
    from spicetherm.report import fits, inspection, lots, pulses, rates, rthjc, structures

    yield fits, inspection, lots, pulses, rates, rthjc, structures
    from spicetherm.report import matrix_fits, parts

    yield matrix_fits, parts
    from spicetherm.report import checks, inputs, life, limits, simulations, sinks

    yield checks, inputs, life, limits, simulations, sinks
    from spicetherm.report import circuits, sweeps, tolerances

    yield circuits, sweeps, tolerances
    from spicetherm.report import datasheets

    yield (datasheets,)

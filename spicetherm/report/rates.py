"""The rate of a chip that was heated from outside."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.fitting.single_pole import RateResult
from spicetherm.formats.models.native import model_data
from spicetherm.report.figures import label, with_peaks
from spicetherm.report.models import listing
from spicetherm.report.view import View, view_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@view_for(RateResult)
def view(result: RateResult) -> View:
    """The view of a rate."""
    capacity = f"unknown, because the power and so Rth are unknown. Give {option('rth')} if you know it."
    facts = [
        ("95% interval", " to ".join(show(x, "s") for x in result.tau_interval)),
        ("Heat capacity", capacity if result.capacitance is None else show(result.capacitance, "J/K")),
        *(
            (x.name, f"{x.direction} from {show(x.step, 's', 6)}, residual {x.residual_rms:.3g} K")
            for x in result.captures
        ),
    ]
    keys = ("rate", "tau", "tau_interval", "capacitance")
    data = {**(model_data(result.model) if result.model else {"rth": None}), **{x: getattr(result, x) for x in keys}}
    return View(
        title="Fit of one body",
        headline=f"Rate {result.rate:.4g} /s, time constant {show(result.tau, 's')}",
        data=data,
        facts=facts,
        warnings=result.warnings,
        sources=result.sources,
        draw=partial(_draw, result),
        listing=partial(listing, result.model) if result.model else None,
    )


def _draw(result: RateResult, figure: Figure) -> None:
    axes = figure.subplots()
    for k, part in enumerate(result.captures):
        axes.plot(*with_peaks(part.time, part.zth), ".", ms=3, label=f"{label(part.name)}, {part.direction}")
        axes.plot(*with_peaks(part.time, part.fitted), color="black", lw=1, label="One exponential" if k == 0 else "")
    axes.set(xlabel="Time since the step (s)", ylabel="Change of temperature (K)")
    axes.legend()

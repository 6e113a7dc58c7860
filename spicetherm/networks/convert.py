"""A model in another topology, with fewer stages, or up to a resistance."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal

from spicetherm.core.errors import InputError, error_context
from spicetherm.core.result import Result
from spicetherm.core.units import quantity
from spicetherm.networks.model import Model, Network, require_topology
from spicetherm.networks.rc import zth_error
from spicetherm.networks.reduction import cut_ladder, reduce_stages

_LARGE_ERROR = 0.05


@dataclass(frozen=True)
class Conversion(Result):
    """`max_error` (K/W) is the largest change of Zth by leaving out stages; it falls at `max_error_time` (s)."""

    model: Model
    original: Model
    to: Literal["foster", "cauer"] | None = None
    max_error: float = 0.0
    max_error_time: float | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of its model."""
        return self.model.warnings


def convert(
    network: Network,
    *,
    to: Literal["foster", "cauer"] | None = None,
    stages: int | None = None,
    cut: float | None = None,
) -> Conversion:
    """Cut a model, reduce it, or both, in that order.

    Args:
        network: A model, or a Foster or Cauer network.
        to: The form to show. The result's model holds both.
        stages: Keep at most this many stages, and the same Rth.
        cut: Keep the ladder from the junction up to this resistance, K/W.
    """
    require_topology(to)
    if stages is not None and (not isinstance(stages, Integral) or stages < 1):
        raise InputError(f"--stages is {stages}. Give a whole number, 1 or more.")
    model = original = Model.of(network)
    if cut is not None:
        with error_context("--cut"):
            resistance = quantity(cut, "K/W")
        model = _derived(model, cut_ladder(model.cauer, resistance), f"cut at {resistance:g} K/W")
        model = replace(model, fit=model.fit and replace(model.fit, rth_interval=None))
    if stages is None or stages >= len(model.foster):
        return Conversion(model, original, to)
    fewer = reduce_stages(model.foster, stages)
    error, time = zth_error(model.foster, fewer)
    model = _derived(model, fewer, f"reduced to {stages} stage{'s' * (stages > 1)}, within {error:.3g} K/W")
    model = replace(model, fit=model.fit and replace(model.fit, residual_rms=model.fit.residual_rms + error))
    if error > _LARGE_ERROR * model.rth:
        warning = f"The reduced model is off by up to {error / model.rth:.0%} of Rth. Keep more stages."
        model = replace(model, warnings=(*model.warnings, warning))
    return Conversion(model, original, to, error, time)


def _derived(model: Model, network: Network, how: str) -> Model:
    """It keeps what is known of the fit: its times, its warnings, and a bound on its residual."""
    origin = f"{model.origin or 'given values'}, {how}"
    return replace(Model.of(network), origin=origin, fit=model.fit, warnings=model.warnings, sources=model.sources)

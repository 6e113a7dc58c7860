"""The user's own circuit, as one more source of losses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from spicetherm.core.design_fields import DesignModel, checked
from spicetherm.core.errors import InputError
from spicetherm.losses.context import Netlist, Quantity, context_of


def _period(raw: object) -> float | str:
    return raw if isinstance(raw, str) and raw.startswith("{") else checked(raw, "period")


class Circuit(DesignModel):
    """`param` lists the netlist's parameters. `period` is in s, or an expression of them in braces.

    `temperature` is that of the elements which no device names, if it is not to be the netlist's own.
    A `compatibility` that the design leaves out is chosen from the cards in use.
    """

    netlist: Annotated[Netlist, PlainValidator(lambda netlist: netlist)]
    period: Annotated[float | str, PlainValidator(_period)] | None = None
    compatibility: Literal["ngspice", "pspice", "ltspice"] = "ngspice"
    temperature: Quantity | None = None
    param: dict[str, float] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, raw: Any, info: ValidationInfo) -> Any:
        if not isinstance(raw, dict) or "netlist" not in raw:
            return raw
        if not isinstance(given := raw.get("param", {}), Mapping):
            raise InputError("`param` is a table of the netlist's parameters, as in `param.load = 2.5`.")
        netlist = context_of(info).files.circuit(raw["netlist"], given, raw.get("compatibility"))
        return {"compatibility": netlist.compatibility, **raw, "netlist": netlist, "param": dict(netlist.values)}

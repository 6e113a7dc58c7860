"""The thermal branch of a PLECS thermal description."""

import re
from xml.etree import ElementTree as Xml

from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import quantity
from spicetherm.networks.model import Model, Topology
from spicetherm.networks.rc import Cauer, Foster

_NAMESPACE = "http://www.plexim.com/xml/semiconductors/"


def parse_plecs(text: str) -> Model:
    """The model in the text of a PLECS file."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        root = fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except DefusedXmlException:
        raise InputError(
            "It declares XML entities, which are not read. Take out its DOCTYPE.", kind="unsupported"
        ) from None
    except Xml.ParseError as error:
        raise InputError(f"It is not valid XML: {error}. Save it again.", kind="unreadable") from None
    branches = root.findall(".//{*}ThermalModel/{*}Branch")
    if len(branches) != 1:
        raise InputError(
            f"It has {len(branches)} thermal branches. Give a PLECS thermal description with one.", kind="unsupported"
        )
    form = branches[0].get("type", "").lower()
    if form not in ("foster", "cauer"):
        raise InputError(f"Its branch has the type {form[:30]!r}. Only Foster and Cauer are read.", kind="unsupported")
    stages = []
    for count, element in enumerate(branches[0], 1):
        with error_context(f"Thermal element {count}"):
            stages.append(_stage(element, form))
    r, tau_or_c = [x[0] for x in stages], [x[1] for x in stages]
    return Model.of(Foster(r, tau_or_c) if form == "foster" else Cauer(r, tau_or_c))


def _stage(element: Xml.Element, form: str) -> tuple[float, float]:
    values = {key.lower(): text for key, text in element.attrib.items()}
    if set(values) not in ({"r", "c"}, {"r", "tau"}):
        raise InputError("It needs R with either Tau or C, and nothing else.")
    r = quantity(values["r"], "K/W")
    if "c" in values:
        return r, quantity(values["c"], "J/K") * (r if form == "foster" else 1)
    if form == "cauer":
        raise InputError("A Cauer ladder needs R and C, not Tau. Check the branch's type.")
    return r, quantity(values["tau"], "s")


def plecs_text(model: Model, name: str, topology: Topology) -> str:
    """A thermal description that holds the network and no loss tables."""
    root = Xml.Element("SemiconductorLibrary", xmlns=_NAMESPACE, version="1.1")
    part = "".join(x for x in name if x.isprintable())
    package = Xml.SubElement(root, "Package", {"class": "MOSFET", "vendor": "", "partnumber": part})
    Xml.SubElement(package, "SemiconductorData", type="MOSFET")
    branch = Xml.SubElement(Xml.SubElement(package, "ThermalModel"), "Branch", type=topology.title())
    if topology == "foster":
        for r, tau in zip(model.foster.r.tolist(), model.foster.tau.tolist(), strict=True):
            Xml.SubElement(branch, "RTauElement", R=repr(r), Tau=repr(tau))
    else:
        for r, c in zip(model.cauer.r.tolist(), model.cauer.c.tolist(), strict=True):
            Xml.SubElement(branch, "RCElement", R=repr(r), C=repr(c))
    Xml.SubElement(Xml.SubElement(package, "Comment"), "Line").text = "Thermal network by spicetherm; no losses."
    Xml.indent(root, "    ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{Xml.tostring(root, encoding="unicode")}\n'

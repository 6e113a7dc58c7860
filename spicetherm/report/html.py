"""A view as HTML: a self-contained page, or a fragment for a notebook."""

import base64
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from spicetherm import __version__
from spicetherm.core.errors import InputError
from spicetherm.formats.files import FileName, write_file
from spicetherm.report.figures import drawn, image
from spicetherm.report.view import View, view_of

_UNITS = {
    **dict.fromkeys(["power", "optical_power"], "W"),
    **dict.fromkeys(["heating_time", "step", "start", "sqrt_window", "period"], "s"),
    **{"sensitivity": "V/K", "rth": "K/W", "reference": "°C"},
}


def _render(template: str, **values: Any) -> str:
    loader = PackageLoader("spicetherm.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(**values)


def _picture(draw: Callable[[Any], None] | None) -> str | None:
    # As an image, a picture can run no script, whatever names are in it.
    return draw and "data:image/svg+xml;base64," + base64.b64encode(image(drawn(draw), "svg")).decode()


def _setting(key: str, value: object) -> str:
    """A setting for people; empty if it was not given."""
    if isinstance(value, list | tuple) and not any(isinstance(x, list | dict) for x in value):
        return ", ".join(_setting(key, x) or "none" for x in value) * any(x is not None for x in value)
    if isinstance(value, float):
        return f"{value:.7g} {_UNITS.get(key, '')}".rstrip()
    return "" if value is None else str(value)


def require_html(path: FileName) -> None:
    """Refuse a report's name that no browser would open."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: A report is HTML. End its name in .html.")


def write_view(view: View, path: FileName) -> None:
    """Write a view as a page."""
    require_html(path)
    pictures = [x for x in map(_picture, (view.diagram, view.draw)) if x]
    settings = {key: text for key, value in view.settings.items() if (text := _setting(key, value))}
    listing = view.listing() if view.listing else None
    page = _render("page.html", view=view, pictures=pictures, settings=settings, listing=listing, version=__version__)
    write_file(path, page, view.sources)


def write_report(result: object, path: FileName) -> None:
    """Write any result as one self-contained HTML file."""
    write_view(view_of(result), path)


def fragment(result: object) -> str:
    """A result as tables, for a notebook."""
    return _render("fragment.html", view=view_of(result))

"""The base of results that show as tables in a notebook."""

from collections.abc import Callable
from typing import ClassVar


class Result:
    """A notebook asks the result itself for HTML. That is made in a higher layer, which is reached through a hook."""

    _render_html: ClassVar[Callable[[object], str]]

    def _repr_html_(self) -> str:
        return Result._render_html(self)


def set_html_renderer(render: Callable[[object], str]) -> None:
    """Install the function that turns any result into HTML. Importing the package does this."""
    Result._render_html = render

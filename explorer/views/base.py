"""What all views share. Each time one is shown it builds its widgets, bound to the model."""

from collections.abc import Callable
from typing import Any

import panel as pn
import param
from bokeh.core.templates import get_env
from param.parameters import NoNone

from explorer.model import Explorer
from explorer.views.offline import OfflineColumn
from explorer.views.scripts import PageScript, in_a_notebook
from explorer.views.widgets import column, follow

# Without it, a phone shrinks the page of a wide screen.
_FIT_THE_DEVICE = get_env().from_string("""{% extends base %}{% block postamble %}
<meta name="viewport" content="width=device-width, initial-scale=1">
{% endblock %}""")
_EXTENSIONS = ("katex",)
_loaded = False


def load_extensions(again: bool = False) -> None:
    """Load Panel so that it needs no network.

    In a notebook this puts the scripts into the cell's output; with `again` they survive a reload.
    """
    global _loaded
    if (document := pn.state.curdoc) and document.session_context:
        if document.template is not _FIT_THE_DEVICE:
            document.template = _FIT_THE_DEVICE
            lost = "The connection to the server is lost. Reload the page."
            pn.extension(*_EXTENSIONS, notifications=True, disconnect_notification=lost)
    elif in_a_notebook() and (again or not _loaded):
        pn.extension(*_EXTENSIONS, inline=True)
    _loaded = True


class View(pn.viewable.Viewer):
    """A part of the page. It can be shown alone, and another view nests it by `build()`."""

    model = param.ClassSelector(
        class_=Explorer, allow_None=NoNone, constant=True, instantiate=False
    )

    def __init__(self, model: Explorer, **params: Any) -> None:
        load_extensions()
        super().__init__(model=model, **params)  # type: ignore[no-untyped-call]

    def __panel__(self) -> pn.Column:
        css = ":host { container-type: inline-size; position: relative; color: #1A1A1A }"
        page = column(self.build(), PageScript(self.model), stylesheets=[css])
        return OfflineColumn(page, sizing_mode="stretch_width") if in_a_notebook() else page

    def build(self) -> Any:
        """Return the view's widgets and panes, in a layout."""
        raise NotImplementedError

    def bound(self, value: Callable[[], Any], *names: str) -> Any:
        """Bind `value()` to these parameters of the model, as the argument of a widget."""
        return follow(value, (self.model.param[name] for name in names))

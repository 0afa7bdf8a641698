"""Loading Panel so that it needs no network."""

import builtins

import panel as pn
from bokeh.core.templates import get_env

# Without it, a phone shrinks the page of a wide screen.
_FIT_THE_DEVICE = get_env().from_string("""{% extends base %}{% block postamble %}
<meta name="viewport" content="width=device-width, initial-scale=1">
{% endblock %}""")
_EXTENSIONS = ("katex",)
_loaded = False


def load_extensions(again: bool = False) -> None:
    """In a notebook this puts the scripts into the cell's output; `again` survives a reload."""
    global _loaded
    if (document := pn.state.curdoc) and document.session_context:
        if document.template is not _FIT_THE_DEVICE:
            document.template = _FIT_THE_DEVICE
            lost = "The connection to the server is lost. Reload the page."
            pn.extension(*_EXTENSIONS, notifications=True, disconnect_notification=lost)
    elif hasattr(builtins, "__IPYTHON__") and (again or not _loaded):
        pn.extension(*_EXTENSIONS, inline=True)
    _loaded = True

"""Loading Panel and HoloViews so that they need no network."""

import builtins

import panel as pn

_loaded = False


def on_server() -> bool:
    return bool(pn.state.curdoc and pn.state.curdoc.session_context)


def load_extensions(again: bool = False) -> None:
    """In a notebook this puts the scripts into the cell's output; `again` survives a reload."""
    global _loaded
    if on_server():
        pn.extension(
            "filedropper",
            notifications=True,
            disconnect_notification="The connection to the server is lost. Reload the page.",
        )
    elif hasattr(builtins, "__IPYTHON__") and (again or not _loaded):
        pn.extension("filedropper", inline=True)
    _loaded = True

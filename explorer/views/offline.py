"""The root of a view, which in Jupyter needs no network even for the parts that it makes later."""

import os
from typing import Any

import panel as pn


class OfflineColumn(pn.Column):
    """Takes the style sheets of later components from the Jupyter server, where Panel serves them.

    `inline=True` covers only those of the first output. For the rest, Panel would turn to its CDN.
    """

    def get_root(self, doc: Any = None, comm: Any = None, preprocess: bool = True) -> Any:
        root = super().get_root(doc, comm, preprocess)
        if doc and comm:
            base = os.environ.get("JUPYTERHUB_SERVICE_PREFIX", "/")
            doc.template_variables["dist_url"] = f"{base}panel-preview/static/extensions/panel/"
        return root

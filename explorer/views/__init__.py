"""Views of an `Explorer`. Each can be shown alone, as in `CrossesView(model)`."""

from explorer.views.controls import Controls
from explorer.views.data import DataView
from explorer.views.downloads import Downloads
from explorer.views.mu import MuView
from explorer.views.plain import CompareView, Overview, ScaleView, WhyView
from explorer.views.status import StatusView
from explorer.views.steps import CrossesView

__all__ = [
    "CompareView",
    "Controls",
    "CrossesView",
    "DataView",
    "Downloads",
    "MuView",
    "Overview",
    "ScaleView",
    "StatusView",
    "WhyView",
]

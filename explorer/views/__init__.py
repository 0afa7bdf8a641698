"""Views of an `Explorer`. Each can be shown alone, as in `CrossesView(model)`."""

from explorer.views.controls import Controls
from explorer.views.data import DataView
from explorer.views.downloads import Downloads
from explorer.views.status import StatusView
from explorer.views.tabs import (
    BarsView,
    CompareView,
    CrossesView,
    KernelView,
    MuView,
    Overview,
    PlayView,
    ScaleView,
    WhyView,
)

__all__ = [
    "BarsView",
    "CompareView",
    "Controls",
    "CrossesView",
    "DataView",
    "Downloads",
    "KernelView",
    "MuView",
    "Overview",
    "PlayView",
    "ScaleView",
    "StatusView",
    "WhyView",
]

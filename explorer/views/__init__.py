"""Views of an `Explorer`. Each can be shown alone, as in `CrossesView(model)`."""

from explorer.views.bars import BarsView
from explorer.views.controls import Controls
from explorer.views.data import DataView
from explorer.views.downloads import Downloads
from explorer.views.mu import MuView
from explorer.views.plain import CompareView, KernelView, Overview, ScaleView, WhyView
from explorer.views.sandbox import PlayView
from explorer.views.status import StatusView
from explorer.views.steps import CrossesView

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

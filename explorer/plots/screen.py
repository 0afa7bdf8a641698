# ruff: noqa: E501
"""A board as plain data, from which the scripts in web/ make lasting Bokeh figures.

Made on the server, the four figures of a page took longer than all the rest of it.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from bokeh import palettes

from explorer.plots import markup
from explorer.plots.boards import Board, Tile
from explorer.plots.chart import DASHES, Axis, Chart, Image, Layer

_WEB = Path(__file__).parent / "web"
#: Defines `unpack`, which undoes `pack`, and `makeBoard`, which takes what `cards` returns.
SCRIPT = "".join((_WEB / name).read_text(encoding="utf-8") for name in ("figure.js", "board.js"))
STYLE = (_WEB / "board.css").read_text(encoding="utf-8")

_GLYPHS = {"line": "Line", "dots": "Scatter", "band": "VArea"}


def cards(board: Board) -> list[dict[str, Any]]:
    return [_card(name, tile) for name, tile in board.items()]


def pack(value: Any) -> tuple[str, bytes]:
    """JSON, and the bytes of its arrays. Bokeh would send each array as two messages of its own."""
    packed, starts = bytearray(), dict[bytes, int]()

    def place(array: Any) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        content = array.tobytes()
        if content not in starts:  # most curves share their x
            starts[content] = len(packed)
            packed.extend(content)
        return {"packed": [starts[content], len(content), array.dtype.name, array.shape]}

    return json.dumps(value, default=place), bytes(packed)


@cache
def palette(name: str) -> tuple[str, ...]:
    if name == "RdBu_r":
        return tuple(palettes.interp_palette(palettes.RdBu11, 255))
    return {"viridis": palettes.Viridis256, "magma": palettes.Magma256}[name]


def no_tex(label: str) -> str:
    """An unseen space breaks up the marks that Bokeh would take for the start of TeX."""
    return label.replace("$", "$\u200b").replace("\\", "\\\u200b")


def glyph_style(layer: Layer) -> dict[str, Any]:
    if layer.kind == "line":
        look = {"color": layer.color, "alpha": layer.alpha, "width": layer.size}
        dash = {"line_dash": list(DASHES[layer.dash])}
        return {f"line_{name}": value for name, value in look.items()} | dash
    fill: dict[str, Any] = {"fill_color": layer.color, "fill_alpha": layer.alpha}
    edge = "white" if layer.is_mark else None  # sets a single mark off its ground
    dots = {"size": layer.size, "marker": layer.marker, "line_color": edge}
    return fill if layer.kind == "band" else fill | dots


def _card(name: str, tile: Tile) -> dict[str, Any]:
    chart, image = tile.chart, tile.chart.image
    # The borders leave room for any tick, so that a new one moves nothing.
    left, bottom = (4, 8) if chart.bare else (68, 46)
    borders = {"left": left, "right": 76 if image else 14, "top": 8, "bottom": bottom}
    area = f"{3 * tile.row + 1} / {tile.column + 1} / span {3 * tile.height} / span {tile.width}"
    edges = f"--across: {left + borders['right']}px; --down: {bottom + borders['top']}px"
    return {
        "name": name,
        "structure": repr(chart.structure),
        "place": f"--area: {area}; --aspect: {chart.aspect}; {edges}",
        "heading": heading(chart),
        "caption": markup.text(chart.caption),
        "borders": {f"min_border_{side}": size for side, size in borders.items()},
        **{field: getattr(chart, field) for field in ("aspect", "bare", "takes")},
        "x": _axis(chart.x),
        "y": _axis(chart.y),
        "colors": image
        and {
            "palette": " ".join(palette(image.colormap)),
            "limits": image.limits,
            "powers": image.powers,
        },
        "layers": [
            *([_picture(chart, image)] if image else []),
            *(_layer(chart, one) for one in chart.layers),
        ],
    }


def _axis(axis: Axis) -> dict[str, Any]:
    return vars(axis) | {"label": no_tex(axis.label)}


def _layer(chart: Chart, layer: Layer) -> dict[str, Any]:
    x, y = chart.drawable(layer)
    data = {"x": x, "y1": y, "y2": layer.top} if layer.kind == "band" else {"x": x, "y": y}
    return {
        "name": layer.label,
        "glyph": _GLYPHS[layer.kind],
        "style": glyph_style(layer),
        "data": data,
        **{"guide": layer.guide, "mark": layer.is_mark, "moves": layer.moves},
    }


def _picture(chart: Chart, image: Image) -> dict[str, Any]:
    (left, right), (first, last) = chart.x.limits, chart.y.limits
    is_moderate = 1e-30 < max(map(abs, image.limits)) < 1e30  # then half the bytes are enough
    kind = np.float32 if is_moderate else np.float64
    values = np.ascontiguousarray(image.values if first < last else image.values[::-1], kind)
    place = {"x": left, "y": min(first, last), "dw": right - left, "dh": abs(last - first)}
    data = {name: [value] for name, value in (place | {"image": values}).items()}
    return {"name": image.label, "glyph": "Image", "style": {}, "data": data}


def heading(chart: Chart) -> str:
    """The title and the legend. As HTML they wrap, and never cover the data."""
    keys = "".join(_key(layer) for layer in chart.layers if layer.shown and layer.listed)
    return markup._flow(
        f'<b style="font-size:{markup.LARGE}">{markup.text(chart.title)}</b>{markup._flow(keys, 10)}',
        14,
    )


def _key(layer: Layer) -> str:
    if layer.kind == "dots":
        sample = f'<span style="color:{layer.color}">{markup.GLYPHS[layer.marker]}</span>'
    else:
        sample = (
            f'<svg width="26" height="10" aria-hidden="true"><path d="M0 5h26" '
            f'stroke="{layer.color}" stroke-width="{10 if layer.kind == "band" else layer.size}" '
            f'stroke-dasharray="{" ".join(map(str, DASHES[layer.dash]))}" '
            f'opacity="{max(layer.alpha, 0.3)}"/></svg>'
        )
    note = f'<span style="color:#555">, {markup.text(layer.note)}</span>' if layer.note else ""
    return f'<span style="font-size:{markup.SMALL}">{sample}&nbsp;{markup.text(layer.label)}{note}</span>'

"""The Crosses tab as one HTML file, whose slider needs no Python and no network."""

import base64
import json

from bokeh.resources import Resources

from explorer.errors import InputError
from explorer.model.runs import Run
from explorer.plots import markup
from explorer.plots.boards import crosses_at
from explorer.plots.screen import SCRIPT, STYLE, cards, pack
from explorer.plots.words import MEANINGS, headline

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>Cross approximation, step by step</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {{ margin: 0 16px; min-height: 100dvh; font: 14px Helvetica, Arial, sans-serif }}
body {{ display: flex; flex-direction: column; container-type: inline-size }}
input {{ display: block; width: 100%; height: 30px; margin: 0 }}
{style}</style>{bokeh}</head>
<body>{title}<label>Step k: <b id="step"></b><input type="range" aria-label="Step k"></label>
<script type="module">{script}
const {{steps, start, text, bytes}} = {data}
const boards = unpack(text, Uint8Array.from(atob(bytes), (x) => x.charCodeAt(0)))
const show = makeBoard(document.body, (name, x) => go(steps.findIndex((k) => k >= x - 0.5)))
const slider = document.querySelector("input")
function go(at) {{
  if (at < 0) return
  document.querySelector("#step").textContent = slider.ariaValueText = steps[slider.value = at]
  show(boards[at])
}}
Object.assign(slider, {{max: steps.length - 1, oninput: () => go(slider.valueAsNumber)}})
go(start)
</script></body></html>
"""


def standalone_page(run: Run) -> str:
    if not run.traced:
        raise InputError("The web page needs the steps of a solve, and this result has none.")
    steps = run.solved.tolist()
    text, arrays = pack([cards(crosses_at(run, run.frame(k))) for k in steps])
    data = {
        "steps": steps,
        "start": steps.index(run.final.k),
        "text": text,
        "bytes": base64.b64encode(arrays).decode(),
    }
    return _PAGE.format(
        style=STYLE,
        script=SCRIPT,
        bokeh=Resources("inline", components=["bokeh"]).render_js(),
        title=_title(run),
        data=json.dumps(data).replace("<", "\\u003c"),
    )


def _title(run: Run) -> str:
    request, (m, n) = run.request, run.request.shape
    name = (run.case.study and run.case.study.name) or request.problem
    return (
        f"<p><b>{markup.text(name)}</b>, {m:,} × {n:,}, {markup.text(request.label)}</p>"
        f"{markup.figures(headline(run), MEANINGS)}<p>{markup.text(' '.join(run.messages))}</p>"
    )

"""The explorer at its smallest, for `panel serve apps/card.py --address 127.0.0.1`."""

import panel as pn

from explorer import plots
from explorer.model import Explorer

pn.extension(sizing_mode="stretch_width")

model = Explorer()  # set a parameter, and it solves again
problems = ["gravity", "baart", "phillips", "diffusion", "baart2d"]

controls = pn.Column(
    "## ACA explorer",
    pn.widgets.Select.from_param(model.param.problem, options=problems),
    pn.widgets.DiscreteSlider.from_param(model.param.n),
    pn.widgets.DiscreteSlider.from_param(model.param.delta),
    pn.widgets.Select.from_param(model.param.L, options=["L0", "L1", "L2"]),
    pn.widgets.IntSlider.from_param(model.param.max_steps),
    pn.pane.Markdown(model.param.notice),
    max_width=280,
)
convergence = plots.live(model, "convergence").opts(responsive=True, height=400)
errors = plots.live(model, "errors").opts(responsive=True, height=400)

pn.Row(controls, convergence, errors).servable(title="ACA explorer")

// One chart as a lasting Bokeh figure. `chart` is what `_card` in screen.py makes of a Chart.

const short = (number) => Number(number.toPrecision(5))

// Bokeh's own ticks crowd or vanish on a log axis of few decades.
function logTicks({start, end}) {
  const [low, high] = [Math.min(start, end), Math.max(start, end)]
  const span = Math.log10(high) - Math.log10(low)
  if (!(span > 0 && span < 700)) return []
  const ticks = []
  if (span < 0.5) {
    const unit = 10 ** Math.floor(Math.log10((high - low) / 2))
    const step = [1, 2, 5, 10].map((x) => x * unit).find((x) => high - low < 5 * x)
    for (let i = Math.ceil(low / step); i * step <= high; i++) ticks.push(i * step)
    return ticks
  }
  const digits = span < 1.4 ? [1, 2, 5] : span < 2.2 ? [1, 3] : [1]
  const stride = span < 6.5 ? 1 : Math.ceil(span / 4.9)
  for (let power = stride * Math.floor(Math.log10(low) / stride); 10 ** power <= high; power += stride)
    ticks.push(...digits.map((digit) => digit * 10 ** power))
  return ticks.filter((tick) => tick >= low && tick <= high)
}

function tickLabel(value, all, log) {
  const sizes = all.map(Math.abs).filter((x) => x > 0)
  const [least, most] = [Math.min(...sizes), Math.max(...sizes)]
  if (Math.abs(value) < 1e-9 * most && !log) return "0"
  if (least >= 0.001 && most < (log ? 2e3 : 2e6))
    return String(Number(value.toPrecision(9))).replace("-", "−")
  const [digits, power] = value.toExponential(8).split("e").map(Number)
  const raised = [...String(power)].map((x) => x == "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[x]).join("")
  return `${digits == 1 ? "" : `${digits}×`}10${raised}`.replace("-", "−")
}

function same(old, data) {
  const equal = (a, b) => a?.length ? a.length == b.length && a.every((x, i) => equal(x, b[i]))
    : Object.is(a, b) || a?.length === b.length && b.length === 0
  return Object.keys(data).every((name) => equal(old[name], data[name]))
}

// Bokeh asks the page's CSS for every colour and font at every paint, which took a fifth of
// its time. It has no switch for that, so we keep the answers until the window is resized.
function rememberStyles(views, el) {
  for (const view of views.query((one) => one.visuals?.[Symbol.iterator])) {
    for (const visual of view.visuals) {
      const ask = visual._get_css_value?.bind(visual), answers = {}
      if (ask) visual._get_css_value = (name) => el.isConnected ? answers[name + innerWidth] ??= ask(name) : ""
    }
  }
}

class Figure {
  constructor(chart, el, enter) {
    const M = Bokeh.Models
    const formatter = (label) => new M.CustomJSTickFormatter({args: {label}, code: "return label(tick, ticks)"})
    const scale = ({log}) => log ? new M.LogScale() : new M.LinearScale()
    const text = {major_label_text_font_size: "14px", axis_label_text_font_size: "13px"}
    // On a touch screen, a finger on a plot scrolls the page and two fingers enlarge it.
    const zooms = chart.takes != "strokes" && !matchMedia("(pointer: coarse)").matches
    const plot = this.plot = new M.Figure({
      x_range: new M.Range1d(), x_scale: scale(chart.x),
      y_range: new M.Range1d(), y_scale: scale(chart.y),
      toolbar: new M.Toolbar({
        tools: zooms ? [new M.BoxZoomTool(), new M.ResetTool()] : [],
        logo: null, autohide: true, styles: {background: "none"},
      }),
      toolbar_location: zooms ? "right" : null, toolbar_inner: true,
      title: null, sizing_mode: "stretch_both", ...chart.borders,
    })
    this.axes = chart.bare ? [] : [chart.x, chart.y].map(({log, ticks}, dimension) => {
      const names = new Map(ticks)
      const axis = new (log ? M.LogAxis : M.LinearAxis)({
        ...text, axis_label_text_font_style: "normal", axis_label_standoff: 2, minor_tick_line_color: null,
        ticker: names.size ? new M.FixedTicker({ticks: [...names.keys()]})
          : log ? new M.CustomJSTicker({args: {logTicks}, major_code: "return logTicks(cb_data)"})
          : new M.BasicTicker({desired_num_ticks: 5}),
        formatter: formatter((tick, all) => names.get(tick) ?? tickLabel(tick, all, log)),
      })
      plot.add_layout(axis, dimension ? "left" : "below")
      if (!chart.colors) plot.add_layout(new M.Grid({dimension, axis}))
      return axis
    })
    if (chart.colors) {
      const {palette, powers} = chart.colors
      const shown = (tick) => powers ? 10 ** tick : tick
      this.mapper = new M.LinearColorMapper({palette: palette.split(" "), nan_color: "white"})
      plot.add_layout(new M.ColorBar({
        color_mapper: this.mapper, width: 10, padding: 4, major_label_text_font_size: "13px",
        ticker: new M.BasicTicker({desired_num_ticks: 4}),
        formatter: formatter((tick, all) => tickLabel(shown(tick), all.map(shown), powers)),
      }), "right")
    }
    this.renderers = chart.layers.map(({glyph, data, moves}) => {
      const fields = Object.fromEntries(Object.keys(data).map((field) => [field, {field}]))
      const options = glyph == "Image" ? {...fields, color_mapper: this.mapper} : fields
      return plot.add_glyph(new M[glyph](options), new M.ColumnDataSource({data}), {level: moves ? "overlay" : "glyph"})
    })
    this.show(chart)
    this.addTooltip(el)
    if (chart.takes == "taps") plot.on_event("tap", ({x, y}) => enter(x, y))
    if (chart.takes == "strokes") this.addPen(el, enter)
    this.document = new (Bokeh.require("document").Document)({roots: [plot]})
    this.ready = Bokeh.require("embed/standalone").add_document_standalone(this.document, el)
    this.ready.then((views) => rememberStyles(views, el))
  }

  // Takes any chart with the structure of the first, and changes only what differs.
  show(chart) {
    chart.layers.forEach(({name, style, data}, at) => {
      const renderer = this.renderers[at]
      renderer.setv({name}, {silent: true})
      renderer.glyph.setv(style)
      if (!same(renderer.data_source.data, data)) renderer.data_source.data = data
    })
    this.mapper?.setv({low: chart.colors.limits[0], high: chart.colors.limits[1]})
    for (const [at, name] of ["x", "y"].entries()) {
      const {label, limits: [start, end]} = chart[name]
      this.axes[at]?.setv({axis_label: label})
      if (String(this.chart?.[name].limits) != String([start, end])) // else a zoom is kept
        this.plot[`${name}_range`].setv({start, end, reset_start: start, reset_end: end})
    }
    this.chart = chart
  }

  // One tooltip for all curves, since separate ones would cover each other.
  addTooltip(el) {
    const tip = el.appendChild(Object.assign(document.createElement("output"), {ariaHidden: true}))
    for (const event of ["mousemove", "tap"]) this.plot.on_event(event, ({x, y, sx, sy}) => {
      tip.textContent = this.valuesAt(x, y).map(([name, value]) => `${name}: ${short(value)}`).join("\n")
      const left = sx > el.clientWidth / 2 ? sx - tip.offsetWidth - 12 : sx + 12
      tip.style.cssText = `left: ${Math.max(left, 0)}px; top: ${Math.max(sy - tip.offsetHeight, 0)}px`
    })
    el.onmouseleave = () => { tip.textContent = "" }
  }

  valuesAt(across, up) {
    const {x, y, layers, colors} = this.chart
    const share = ({limits, log}, value) => {
      const [at, ...ends] = [value, ...limits].map(log ? Math.log : Number)
      return (at - Math.min(...ends)) / Math.abs(ends[1] - ends[0])
    }
    const [right, high] = [share(x, across), share(y, up)]
    if (!(right >= 0 && right < 1 && high >= 0 && high < 1)) return []
    if (colors) {
      const [image] = layers[0].data.image, [rows, columns] = image.shape
      const value = image[Math.floor(high * rows) * columns + Math.floor(right * columns)]
      return isFinite(value) ? [[layers[0].name, colors.powers ? 10 ** value : value]] : []
    }
    const nearest = (xs) => xs.reduce((best, one, i) => Math.abs(one - across) < Math.abs(xs[best] - across) ? i : best, 0)
    const valued = layers.filter(({guide, data}) => !guide && data.y?.length)
    const curves = valued.filter(({mark}) => !mark).sort((a, b) => a.data.x.length - b.data.x.length)
    const longest = curves.at(-1)?.data.x ?? [across], place = longest[nearest(longest)]
    const there = ({mark, data: {x: xs}}) => mark ? Math.abs(share(x, xs[0]) - right) < 0.02
      : (xs[0] - place) * (xs.at(-1) - place) <= 0
    const values = valued.filter(there).map(({name, data}) => [name, data.y[nearest(data.x)]])
    return [[x.label, place], ...values].filter(([, value]) => isFinite(value))
  }

  // A stroke is shown as it is drawn, and handed on when the mouse or the finger lifts.
  addPen(el, enter) {
    const M = Bokeh.Models, ink = new M.ColumnDataSource({data: {x: [], y: []}})
    this.plot.add_glyph(new M.Line({line_color: "#D55E00", line_width: 3}), ink, {level: "overlay"})
    el.style.touchAction = "none"
    for (const event of ["panstart", "pan"])
      this.plot.on_event(event, ({x, y}) => ink.stream({x: [x], y: [y]}))
    const lift = () => {
      enter([...ink.data.x], [...ink.data.y])
      ink.clear()
    }
    this.plot.on_event("panend", lift)
    this.addKeys(el, ink, lift)
  }

  // The arrow keys move a pen, and Space lowers and lifts it.
  addKeys(el, ink, lift) {
    const M = Bokeh.Models, tip = new M.ColumnDataSource({data: {x: [], y: []}})
    this.plot.add_glyph(new M.Scatter({fill_color: "#D55E00", size: 12}), tip, {level: "overlay"})
    const moves = {ArrowLeft: [-0.05, 0], ArrowRight: [0.05, 0], ArrowUp: [0, 0.1], ArrowDown: [0, -0.1], " ": [0, 0]}
    let x = 0, y = 0
    Object.assign(el, {
      tabIndex: 0, role: "application",
      ariaLabel: "Drawing pad. The arrow keys move the pen, and Space lowers and lifts it.",
      onblur: () => tip.clear(),
    })
    el.onkeydown = (event) => {
      const move = moves[event.key], isDown = ink.data.x.length > 0, toggles = event.key == " "
      if (!move) return
      event.preventDefault()
      x = Math.min(Math.max(x + move[0], 0), 1)
      y = Math.min(Math.max(y + move[1], -1), 1)
      tip.data = {x: [x], y: [y]}
      if (isDown && toggles) lift()
      else if (isDown || toggles) ink.stream({x: [x], y: [y]})
    }
  }

  async remove() {
    const views = await this.ready
    Bokeh.index.delete(views.get_one(this.plot))
    views.clear()
    Bokeh.documents.splice(Bokeh.documents.indexOf(this.document), 1)
  }
}

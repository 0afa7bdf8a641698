const PAUSE = 60 // ms
const RAISED = {"-": "⁻", "+": "", ...Array.from("⁰¹²³⁴⁵⁶⁷⁸⁹")}

function written(value) {
  if (Number.isInteger(value) && value < 2e6) return value.toLocaleString("en")
  if (value >= 1e-4 && value < 1e5) return String(Number(value.toPrecision(3)))
  const [digits, power] = value.toExponential(2).split("e")
  return `${digits == 1 ? "" : `${Number(digits)}×`}10${[...power].map((x) => RAISED[x]).join("")}`
}

export function render({model, el}) {
  el.innerHTML = `<div><span></span>: <b></b></div><input type="range" min="1" aria-describedby="help">
    <div class="marks" aria-hidden="true"></div><small id="help"></small>`
  const [name, shown, input, marks, help] = el.querySelectorAll("span, b, input, .marks, small")
  let stops = []
  const place = (value) => stops.findIndex((stop) => stop >= value)

  function show() {
    const words = model.pattern.replaceAll("{}", written(model.value))
    shown.textContent = input.ariaValueText = words
  }

  function draw() {
    // A link may bring a value that is between the stops.
    stops = [...new Set([...model.stops, model.value])].sort((a, b) => a - b)
    name.textContent = input.ariaLabel = model.label
    help.textContent = model.description
    Object.assign(input, {max: stops.length, value: place(model.value) + 1})
    marks.replaceChildren(...model.marks.filter(([at]) => place(at) >= 0).map(([at, text, color]) => {
      const mark = Object.assign(document.createElement("span"), {textContent: text})
      mark.style.cssText = `left: ${100 * place(at) / (stops.length - 1)}%; color: ${color}`
      return mark
    }))
    show()
  }

  // A drag sends its first value at once and then the latest at each pause, so no queue builds up.
  let latest = null, pause = null
  function send() {
    clearTimeout(pause)
    pause = latest === null ? null : setTimeout(send, PAUSE)
    if (latest !== null) model.value = latest
    latest = null
  }

  input.oninput = () => {
    latest = stops[input.value - 1]
    if (pause === null) send()
  }
  input.onchange = send
  model.on("value", () => model.value == stops[input.value - 1] ? show() : draw())
  model.on(["label", "description", "stops", "pattern", "marks"], draw)
  draw()
}

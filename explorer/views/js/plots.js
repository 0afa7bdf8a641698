const PATIENCE = 150 // ms; an answer that comes sooner needs no question and no fading

export function render({model, el}) {
  const doc = model.document
  const show = makeBoard(el, (...entry) => model.send_msg(entry))
  let asking, fading, drawn

  function draw() {
    // While new charts are being computed, the old ones stay.
    if (model.cards === drawn || (model.stale && !model.cards.length)) return
    drawn = model.cards
    show(drawn.length ? unpack(...drawn) : [])
  }

  function fade() {
    const stale = model.stale || model.answered < model.asked
    el.ariaBusy = Boolean(stale || asking)
    if (stale) {
      fading ??= setTimeout(() => { el.style.opacity = 0.3 }, PATIENCE)
    } else {
      clearTimeout(fading)
      fading = el.style.opacity = null
    }
  }

  function onChange({sync, kind, attr}) {
    if (sync && !asking && (kind == "MessageSent" || attr == "value" || attr == "active")) {
      asking = setTimeout(() => { asking = null; model.asked += 1 }, PATIENCE)
      fade()
    }
  }

  // Until the browser reports that the page is ready, Panel drops the server's answers. That
  // report waits for the last stylesheet, and a visitor does not, so the first touch sends it.
  const reportReady = () => doc.is_idle || doc.roots().forEach((root) => doc.notify_idle(root))
  for (const type of ["pointerdown", "keydown", "input", "click"])
    addEventListener(type, reportReady, {capture: true, once: true})

  doc.on_change(onChange)
  model.on("remove", () => { doc.remove_on_change(onChange); clearTimeout(asking); show([]) })
  model.on(["cards", "stale"], draw)
  model.on(["stale", "asked", "answered"], fade)
  draw()
  fade()
}

const PATIENCE = 100 // ms after an input, until the server is asked whether it has seen it

export function render({model, el}) {
  const doc = model.document
  const view = el.getRootNode().host.getRootNode().host
  let timer

  function show() {
    const stale = model.stale || model.answered < model.asked
    view.ariaBusy = stale
    view.style.setProperty("--freshness", stale ? 0.3 : 1)
    view.style.setProperty("--delay", stale ? "0.2s" : "0s")
  }

  function onChange({sync, kind, attr}) {
    if (sync && !timer && (kind == "MessageSent" || attr == "value" || attr == "active"))
      timer = setTimeout(() => { timer = null; model.asked += 1 }, PATIENCE)
  }

  // Until the browser reports that the page is ready, Panel drops the server's answers. That
  // report waits for the last stylesheet, and a visitor does not, so the first touch sends it.
  const reportReady = () => doc.is_idle || doc.roots().forEach((root) => doc.notify_idle(root))
  for (const type of ["pointerdown", "keydown", "input", "click"])
    addEventListener(type, reportReady, {capture: true, once: true})

  doc.on_change(onChange)
  model.on("remove", () => { doc.remove_on_change(onChange); clearTimeout(timer) })
  model.on(["stale", "asked", "answered"], show)
  show()
}

// Adds what Panel lacks to the layout that holds this script.
const [FADE, HINT] = [150, 5000] // ms without an answer

export function render({model, el, view}) {
  const [doc, page] = [model.document, view.parent.el]
  let naming, fading, hinting, waiting = false, changed = false, asking = false

  // Bokeh gives sliders, checkboxes and groups of buttons no name for a screen reader.
  function name(host) {
    const root = host.shadowRoot, one = (selector) => root.querySelector(selector)
    const above = () => host.previousElementSibling?.shadowRoot?.querySelector("div:not(.bk-btn-group)")?.textContent ?? ""
    observer.observe(root, {childList: true, subtree: true, attributeFilter: ["class"]})
    const handle = one("[role=slider]"), box = one("[type=checkbox]"), group = one(".bk-btn-group")
    if (handle) [handle.ariaLabel, handle.ariaValueText] = (one(".bk-slider-title").textContent || above()).split(": ")
    if (box) [box.ariaLabel, box.nextSibling.onclick] = [box.nextSibling.textContent, () => box.click()]
    if (group && host.matches(".buttons")) {
      Object.assign(group, {role: "group", ariaLabel: above() || "Tabs"})
      for (const button of group.children) button.ariaPressed = button.matches(".bk-active")
    }
    if (host.matches(".result")) host.role = "status"
    if (host.matches(".bk-Figure") && !figures.has(host)) figures.add(host), resizing.observe(host)
    for (const child of root.querySelectorAll("*")) if (child.shadowRoot) name(child)
  }
  const nameSoon = () => { naming ??= setTimeout(() => { naming = null; name(page) }, 200) }
  const observer = new MutationObserver(nameSoon)
  // Bokeh misses that a figure has grown or shrunk, if a text beside it made it do so.
  const [figures, resizing] = [new WeakSet(), new ResizeObserver(() => view.root.invalidate_layout())]

  // Each input is followed by a question. It makes Panel take the input without its usual pause,
  // and the plots fade if the answer is late.
  function ask() {
    [waiting, changed, asking] = [true, false, true]
    model.send_msg(model.answered + 1)
    asking = false
    hinting = setTimeout(() => { el.textContent = model.hint }, HINT)
    fade()
  }
  function fade() {
    const busy = page.ariaBusy = model.stale || waiting
    if (busy) return fading ??= setTimeout(() => page.style.setProperty("--fade", 0.3), FADE)
    fading = clearTimeout(fading)
    page.style.removeProperty("--fade")
  }
  function onChange({sync, kind, attr}) {
    if (!sync || asking || !(kind == "MessageSent" || attr == "value" || attr == "active")) return
    changed = true
    queueMicrotask(() => waiting || ask())
  }
  model.on("answered", () => {
    [waiting, el.textContent] = [false, clearTimeout(hinting)]
    changed ? ask() : fade()
  })

  // Until the browser reports that the page is ready, Panel drops the server's answers. That
  // report waits for the last stylesheet, and a visitor does not, so the first touch sends it.
  const reportReady = () => doc.is_idle || doc.roots().forEach((root) => doc.notify_idle(root))
  for (const type of ["pointerdown", "keydown", "input", "click"])
    addEventListener(type, reportReady, {capture: true, once: true})

  doc.on_change(onChange)
  model.on("stale", fade)
  model.on("remove", () => { doc.remove_on_change(onChange); observer.disconnect(); resizing.disconnect() })
  nameSoon()
  fade()
}

// The course's keys, the full screen, and clicks on buttons that name a state. `send` tells the page.
const TURNS = {ArrowRight: 1, ArrowDown: 1, PageDown: 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1}
export const fill = (element, wanted) => // the large type also works where this is refused
  (wanted ? element.requestFullscreen?.() : document.exitFullscreen?.())?.catch(() => {})

export function listen(root, isPresenting, send, signal) {
  const on = (type, action) => document.addEventListener(type, action, {capture: true, signal})
  on("keydown", (event) => {
    const path = event.composedPath(), {key} = event, presenting = isPresenting()
    const isOurs = path.includes(root()) || path[0] == document.body
    if (!isOurs || !root()?.offsetHeight || event.ctrlKey || event.metaKey || event.altKey) return
    const usesArrows = path[0].matches("input, select, [role=slider]") || /Up|Down/.test(key)
    if (key in TURNS && (presenting || key.startsWith("Page") || !usesArrows)) send("turn", TURNS[key])
    else if (key.toLowerCase() == "p" || (key == "Escape" && presenting)) send("present", !presenting)
    else return
    event.preventDefault()
    event.stopPropagation()
  })
  on("click", (event) => {
    const path = event.composedPath(), state = path[0].dataset?.state
    if (state && path.includes(root())) send("show", state)
  })
  on("fullscreenchange", () => document.fullscreenElement || send("present", false))
}

export function render({model, view}) {
  const root = () => view.el.getRootNode().host, end = new AbortController()
  listen(root, () => model.presenting, (...message) => model.send_msg(message), end.signal)
  model.on("presenting", () => fill(root(), model.presenting))
  model.on("remove", () => end.abort())
}

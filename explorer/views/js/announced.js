export function render({model, el}) {
  const show = () => { el.innerHTML = model.value }
  el.role = "status"
  model.on("value", show)
  show()
}

export function render({model, el}) {
  el.innerHTML = `<label><input type="checkbox"><span></span></label>`
  const [input, name] = el.querySelectorAll("input, span")

  function show() {
    name.textContent = model.label
    el.title = model.description
    Object.assign(input, {checked: model.value, disabled: model.disabled})
  }

  input.onchange = () => { model.value = input.checked }
  model.on(["value", "label", "disabled"], show)
  show()
}

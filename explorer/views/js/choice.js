export function render({model, el}) {
  el.innerHTML = `<div class="name"></div><div role="group" aria-describedby="help"></div>
    <small id="help"></small>`
  const [name, group, help] = el.children
  name.textContent = group.ariaLabel = model.label
  help.textContent = model.description
  const options = Object.entries(model.options)
  const buttons = options.map(([textContent, value]) => Object.assign(
    document.createElement("button"), {textContent, onclick: () => { model.value = value }},
  ))
  group.append(...buttons)

  function show() {
    buttons.forEach((button, at) => {
      button.ariaPressed = options[at][1] === model.value
      button.disabled = model.disabled
    })
  }

  model.on(["value", "disabled"], show)
  show()
}

// A file input that covers its label, so that a drop, a click and the keyboard all work natively.
// The files go in pieces, each when the server asks for it: one long message would end the session.
const PIECE = 1 << 21

export function render({model, el}) {
  el.innerHTML = '<label><span></span><input type="file"></label><div role="status"></div>'
  const [words, input, status] = ["span", "input", "div"].map((tag) => el.querySelector(tag))
  words.textContent = model.label
  input.multiple = model.multiple
  let files = []
  let number = 0 // of the drop, so that a request for an earlier one is ignored

  const send = (start) => {
    const [reader, own, whole] = [new FileReader(), number, new Blob(files)]
    status.textContent = `Sending… ${Math.round(100 * start / (whole.size || 1))}%`
    reader.onerror = () => { status.textContent = "That cannot be read. Is it a folder?" }
    reader.onload = () => {
      const piece = reader.result.split(",")[1] ?? ""
      const sizes = files.map(({name, size}) => [name, size])
      if (own == number) model.send_msg({number, sizes, start, piece})
    }
    reader.readAsDataURL(whole.slice(start, start + PIECE))
  }
  input.onchange = () => {
    if (!input.files.length) return
    files = [...input.files]
    input.value = "" // so that the same file can come again
    number += 1
    send(0)
  }
  model.on("msg:custom", ({number: asked, next}) => {
    if (asked != number) return
    if (next == null) status.textContent = ""
    else send(next)
  })
}

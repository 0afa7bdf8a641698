// A file input that covers its label, so that a drop, a click and the keyboard all work natively.
// The file goes in pieces, each when the server asks for it: one long message would end the session.
const PIECE = 1 << 21

export function render({model, el}) {
  el.innerHTML = '<label><span></span><input type="file"></label><div role="status"></div>'
  const [words, input, status] = ["span", "input", "div"].map((tag) => el.querySelector(tag))
  words.textContent = model.label
  let file = null
  let number = 0 // of the file, so that a request for an earlier one is ignored

  const send = (start) => {
    const [reader, own, {name, size}] = [new FileReader(), number, file]
    reader.onerror = () => { status.textContent = `${name} cannot be read. Is it a folder?` }
    reader.onload = () => {
      const piece = reader.result.split(",")[1] ?? ""
      if (own == number) model.send_msg({number, name, size, start, piece})
    }
    reader.readAsDataURL(file.slice(start, start + PIECE))
  }
  input.onchange = () => {
    file = input.files[0]
    input.value = "" // so that the same file can come again
    number += 1
    if (!file) return
    status.textContent = `Sending ${file.name}…`
    send(0)
  }
  model.on("msg:custom", (reply) => {
    if (reply.number != number || !file) return
    const more = reply.next != null
    const share = Math.round(100 * reply.next / file.size)
    status.textContent = more ? `Sending ${file.name}… ${share}%` : ""
    if (more) send(reply.next)
  })
}

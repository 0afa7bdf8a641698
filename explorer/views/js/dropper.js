// The files go in pieces, each when the server asks for it: one long message would end the session.
export function render({model, el}) {
  el.innerHTML = '<label><span></span><input type="file"></label><div role="status"></div>'
  const [words, input, status] = el.querySelectorAll("span, input, div")
  ;[words.textContent, input.multiple] = [model.label, model.multiple]
  let files = [], number = 0 // of the drop, so that a request for an earlier one is ignored
  function send([asked, start]) {
    if (asked != number) return
    const [reader, whole, sizes] = [new FileReader(), new Blob(files), files.map(({name, size}) => [name, size])]
    status.textContent = start === null ? "" : `Sending… ${Math.round(100 * start / (whole.size || 1))}%`
    reader.onerror = () => { status.textContent = "That cannot be read. Is it a folder?" }
    reader.onload = () => asked == number && model.send_msg({number, sizes, start, piece: reader.result.split(",")[1] ?? ""})
    if (start !== null) reader.readAsDataURL(whole.slice(start, start + 2 ** 21))
  }
  input.onchange = () => {
    ;[files, input.value] = [[...input.files], ""] // so that the same file can come again
    if (files.length) send([number = Date.now(), 0])
  }
  model.on("wanted", () => send(model.wanted))
}

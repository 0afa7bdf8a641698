// `bytes` is a Uint8Array or an ArrayBuffer.
function unpack(text, bytes) {
  const {ndarray} = Bokeh.require("core/util/ndarray"), all = new Uint8Array(bytes)
  return JSON.parse(text, (key, value) => {
    if (!value?.packed) return value
    const [start, size, dtype, shape] = value.packed
    return ndarray(all.slice(start, start + size).buffer, {dtype, shape})
  })
}

// Returns a function that shows a list of charts in `el`, each with its heading and caption.
// Figures outlive a list, so they are updated and not made again.
function makeBoard(el, enter) {
  const grid = el.appendChild(Object.assign(document.createElement("div"), {className: "board"}))
  const cards = new Map()

  function makeCard(chart) {
    const card = grid.appendChild(document.createElement("figure"))
    card.className = `card ${chart.aspect ? "picture" : "curves"}`
    card.dataset.name = chart.name
    card.innerHTML = `<div class="heading"></div><div class="frame"><div class="plot"></div></div>
      <figcaption class="caption"></figcaption>`
    const plot = card.querySelector(".plot")
    return {card, figure: new Figure(chart, plot, (x, y) => enter(chart.name, x, y))}
  }

  return (charts) => {
    const structures = new Map(charts.map(({name, structure}) => [name, structure]))
    for (const [name, {card, figure}] of cards) {
      if (structures.get(name) == figure.chart.structure) continue
      cards.delete(name)
      card.remove()
      figure.remove()
    }
    charts.forEach((chart, at) => {
      const old = cards.get(chart.name)?.figure.chart
      if (!old) cards.set(chart.name, makeCard(chart))
      const {card, figure} = cards.get(chart.name)
      if (grid.children[at] != card) grid.insertBefore(card, grid.children[at])
      if (old?.place != chart.place) card.style.cssText = chart.place
      for (const part of ["heading", "caption"])
        if (old?.[part] != chart[part]) card.querySelector(`.${part}`).innerHTML = chart[part]
      figure.show(chart)
    })
  }
}

"use strict";
// Joins each chart's controls to Plotly. Text in a figure is escaped already; any other is only
// ever set as textContent.

const MOST_FOUND = 8, N_WORDS = 20;
const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function draw(plot, data, layout, scrollZoom = false) {
  const axis = (own) => ({ automargin: true, gridcolor: "#eceff3", zerolinecolor: "#c9d0d9", ...own });
  if (layout.meta === "square") plot.style.maxWidth = `${layout.height + 140}px`;
  const isNarrow = plot.clientWidth < 600;
  const legend = isNarrow ? { orientation: "h", yref: "container", y: 0, yanchor: "bottom", maxheight: 70 } : {};
  return Plotly.react(plot, data, {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2530" },
    margin: { l: 10, r: 10, t: 28, b: 10 },
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
    ...layout,
    legend: { ...legend, ...layout.legend },
    xaxis: axis(layout.xaxis),
    yaxis: axis(layout.yaxis),
  }, {
    responsive: true,
    scrollZoom,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
  });
}

function plain(chart, { views, shared }, more = () => ({})) {
  const plot = chart.querySelector(".plots div"), menu = chart.querySelector("select:not(.topic)");
  const view = () => views[menu ? menu.selectedIndex : 0];
  const show = () => draw(plot, [...shared, ...view().data], { ...view().layout, ...more() }, chart.matches(".graph"));
  menu?.addEventListener("change", show);
  show();
  return { plot, show };
}

// `places` gives the point of each name: the node itself, or in a large graph its community.
function graph(chart, content) {
  const { names, x, y, communities } = content.extra, places = content.extra.places ?? communities;
  const search = chart.querySelector("input"), output = chart.querySelector("output");
  let annotations = [], folded;
  const { show } = plain(chart, content, () => ({ annotations }));
  search.addEventListener("input", () => {
    folded ??= names.map(fold);
    const query = fold(search.value.trim()), found = [];
    if (query) folded.forEach((name, n) => name === query ? found.unshift(n) : name.includes(query) && found.push(n));
    const first = found.slice(0, MOST_FOUND), escaper = document.createElement("span");
    annotations = first.filter((n) => places[n] < x.length).map((n, rank) => {
      escaper.textContent = names[n];
      const [ax, ay] = [Math.sin(2.4 * rank), -Math.cos(2.4 * rank)].map((part) => 45 * part);
      return { x: x[places[n]], y: y[places[n]], text: escaper.innerHTML, ax, ay, bgcolor: "#ffe2b8" };
    });
    const told = first.slice(0, 3).map((n) => `${names[n]} (community ${communities[n]})`);
    output.textContent = query && `${found.length} found${told.length ? ": " : ""}${told.join(", ")}`;
    show();
  });
}

// Each level has topics, and each of those some words,
// their counts in it, and their counts in the corpus.
function topics(chart, content) {
  const { plot: map } = plain(chart, content), bars = chart.querySelectorAll("[role=figure]")[1];
  const menu = chart.querySelector(".topic"), slider = chart.querySelector("input");
  const levels = chart.querySelector("select:not(.topic)"), level = () => content.extra[levels?.selectedIndex ?? 0];
  function list() {
    menu.replaceChildren(...level().map(({ title }) => new Option(title)));
    show();
  }
  function show() {
    const { words, own, corpus, scales } = level()[menu.selectedIndex], weight = Number(slider.value);
    const relevance = (n) => Math.log(own[n]) - (1 - weight) * Math.log(corpus[n]) + weight * Math.log(scales[n]);
    const order = [...words.keys()].sort((a, b) => relevance(b) - relevance(a)).slice(0, N_WORDS);
    const bar = (name, counts, color) => ({
      type: "bar", orientation: "h", name, marker: { color }, hovertemplate: "%{y}: %{x:,.0f}",
      y: order.map((n) => words[n]), x: order.map((n) => counts[n]),
    });
    chart.querySelector("output").textContent = slider.value;
    draw(bars, [bar("in the corpus", corpus, "#d5dde6"), bar("in this topic", own, "#2a669e")], {
      height: 480, barmode: "overlay", legend: { orientation: "h", yref: "paper", y: 1, yanchor: "bottom" },
      xaxis: { title: { text: "occurrences" } }, yaxis: { type: "category", autorange: "reversed", dtick: 1 },
    });
    Plotly.restyle(map, { selectedpoints: [[menu.selectedIndex]] });
  }
  map.on("plotly_click", ({ points }) => { menu.selectedIndex = points[0].pointIndex; show(); });
  menu.addEventListener("change", show);
  slider.addEventListener("input", show);
  levels?.addEventListener("change", list);
  list();
}

for (const chart of document.querySelectorAll(".chart")) {
  ({ plain, graph, topics })[chart.classList[1]](chart, JSON.parse(chart.querySelector("script").textContent));
}

document.getElementById("search")?.addEventListener("input", (event) => {
  const query = fold(event.target.value.trim()), cards = [...document.querySelectorAll(".card")];
  for (const word of document.querySelectorAll(".word")) {
    word.classList.toggle("found", query !== "" && fold(word.textContent).startsWith(query));
  }
  for (const card of cards) card.hidden = query !== "" && !card.querySelector(".found");
  const shown = cards.filter((card) => !card.hidden).length;
  document.getElementById("matches").textContent = query && `${shown} of ${cards.length} topics`;
});

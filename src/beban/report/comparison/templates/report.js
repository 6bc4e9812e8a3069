// The page: each ranking's table decides what its charts draw.

// Okabe and Ito's colours, which the colour-blind can tell apart, then a few more.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31", "#9aa800", "#e7298a"];
const SPARE = "#b4bbc4";
const BREAKDOWNS = {
  step: { title: "Error by step ahead", kind: "whole", xLabel: "Step", heading: (at) => `Step ${at}` },
  hour: { title: "Error by hour of day", kind: "hour", xLabel: "Hour", heading: (at) => `${at}:00` },
  month: { title: "Error by month", kind: "month", xLabel: "Month", heading: (at) => MONTHS[at - 1] },
  window: { title: "Error by window", kind: "whole", xLabel: "Window", heading: (at) => `Window ${at}` },
  series: { title: "Error by series, worst first" },
};

const unpacked = (text, Kind = Float32Array) =>
  new Kind(Uint8Array.from(atob(text), (character) => character.charCodeAt(0)).buffer);

function setUpTable(article, redraw) {
  const body = article.querySelector(".scores tbody");
  const colours = new Map(); // by entry; a row keeps its colour while it is ticked
  const entryOf = (row) => Number(row.dataset.entry);
  const changed = () => {
    for (const row of body.rows) {
      const [box, entry] = [row.querySelector("input"), entryOf(row)];
      if (!box?.checked) colours.delete(entry);
      else if (!colours.has(entry)) {
        const taken = [...colours.values()];
        colours.set(entry, COLOURS.find((colour) => !taken.includes(colour)) ?? SPARE);
      }
      if (box) box.style.accentColor = colours.get(entry) ?? "";
    }
    redraw([...colours].sort(([a], [b]) => a - b));
  };
  const pick = (count) => {
    const boxes = [...body.querySelectorAll("tr:not([hidden]) input")].slice(0, count);
    for (const box of body.querySelectorAll("input")) box.checked = boxes.includes(box);
    colours.clear();
    changed();
  };
  body.onchange = changed;
  for (const button of article.querySelectorAll("[data-pick]")) button.onclick = () => pick(Number(button.dataset.pick));
  article.querySelector("[type=search]")?.addEventListener("input", ({ target }) => {
    const words = target.value.toLowerCase().split(/\s+/);
    for (const row of body.rows) {
      row.hidden = !words.every((word) => row.querySelector(".model").textContent.toLowerCase().includes(word));
    }
  });
  for (const heading of article.querySelectorAll(".scores th")) {
    heading.onclick = () => sortRows(body, heading);
    heading.onkeydown = ({ key }) => key === "Enter" && sortRows(body, heading);
  }
  pick(5);
}

// Partial rows and missing values stay at the end.
function sortRows(body, heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const rows = [...body.rows].sort((...pair) => {
    const [a, b] = pair.map((row) => row.cells[heading.cellIndex]);
    const [first, second] = [a, b].map((cell) => Number(cell.dataset.value));
    const partial = pair[0].matches(".partial") - pair[1].matches(".partial");
    if (a.matches(".model")) return partial || sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    return partial || isNaN(first) - isNaN(second) || sign * (first - second) || 0;
  });
  body.append(...rows);
}

function forecastChart(article, data) {
  const chart = new Chart(article.querySelector(".forecasts figure"));
  const choice = article.querySelector("select.series");
  for (const { name } of data.forecasts) element("option", choice, { textContent: name });
  choice.parentNode.hidden = data.forecasts.length < 2;
  let ticked = [];
  const draw = () => {
    const series = data.forecasts[choice.selectedIndex];
    const x = unpacked(series.time, Float64Array);
    const lines = ticked
      .filter(([entry]) => series.lines[entry])
      .map(([entry, colour]) => {
        const band = ticked.length === 1 ? series.bands[entry]?.map((end) => unpacked(end)) : null;
        const known = band?.[0].some(Number.isFinite);
        return { label: data.labels[entry], colour, x, y: unpacked(series.lines[entry]), band: known ? band : null };
      });
    const period = x.reduce((least, at, index) => Math.min(least, at - x[index - 1] || Infinity), Infinity);
    chart.show({
      title: `Backtest of ${series.name}`, kind: "time", xLabel: "", yLabel: data.target, height: 360,
      gap: 1.5 * period, fine: period < 28 * DAY, heading: (at) => timeText(at, x.some((each) => each % DAY)),
      lines: [{ label: "actual", colour: INK, bold: true, x, y: unpacked(series.actual) }, ...lines],
    });
    return x;
  };
  choice.onchange = () => {
    draw();
    chart.zoomTo(chart.zoom);
  };
  for (const button of article.querySelectorAll("[data-move]")) button.onclick = () => chart.move(Number(button.dataset.move));
  // A year of hours is a smear, so a long backtest opens at its end.
  const x = draw();
  if (x.length > 700) chart.zoomTo([x.at(-336), x.at(-1)]);
  return (entries) => {
    ticked = entries;
    draw();
  };
}

function errorCharts(article, data) {
  const section = article.querySelector(".errors");
  const charts = Object.entries(data.errors).map(([by, { x, y, of }]) => {
    const className = by === "series" && x.length > 12 ? "wide" : "";
    const chart = new Chart(element("figure", section.querySelector(".charts"), { className }));
    const names = by === "series" ? x : null;
    const title = BREAKDOWNS[by].title + (of > x.length ? `: ${x.length} of ${numberText(of)}` : "");
    const at = names ? names.map((_, index) => index) : x;
    return (ticked) => {
      const lines = ticked.map(([entry, colour]) => ({ label: data.labels[entry], colour, x: at, y: y[entry] }));
      chart.show({ ...BREAKDOWNS[by], title, names, yLabel: data.metric, fromZero: true, lines });
    };
  });
  section.hidden = !charts.length;
  return (ticked) => charts.forEach((draw) => draw(ticked));
}

function learningCharts(article, data) {
  const section = article.querySelector(".curves");
  const logarithmic = section.querySelector("input");
  const names = [...new Set(data.curves.flatMap(Object.keys))];
  const charts = names.map(() => new Chart(element("figure", section.querySelector(".charts"))));
  section.hidden = !names.length;
  const draw = (ticked) => {
    // Where no ticked row learns by steps, the best few that do are worth more than a blank.
    const learns = (entry) => Object.keys(data.curves[entry]).length;
    const borrowed = !ticked.some(([entry]) => learns(entry));
    const others = [...data.curves.keys()].filter(learns).slice(0, 5);
    const shown = borrowed ? others.map((entry, place) => [entry, COLOURS.at(-1 - place)]) : ticked;
    section.querySelector(".empty").hidden = !borrowed;
    names.forEach((name, index) => {
      const lines = shown
        .filter(([entry]) => data.curves[entry][name])
        .map(([entry, colour]) => ({ label: data.labels[entry], colour, ...data.curves[entry][name] }));
      charts[index].figure.hidden = !lines.length;
      charts[index].zoom = null;
      charts[index].show({
        title: name.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase()),
        kind: logarithmic.checked ? "log" : "whole", xLabel: "Epoch or iteration", yLabel: name,
        logY: lines.every(({ y }) => y.every((value) => value > 0)), heading: (at) => `Step ${at}`, lines,
      });
    });
    logarithmic.onchange = () => draw(ticked);
  };
  return draw;
}

const articles = [...document.querySelectorAll("article")];
const rankingChoice = document.querySelector("#ranking");

// A ranking is set up when it is first shown.
function showRanking() {
  const article = articles[rankingChoice?.selectedIndex ?? 0];
  for (const each of articles) each.hidden = each !== article;
  if (article.dataset.ready) return;
  const data = JSON.parse(article.querySelector("script").textContent);
  const parts = [forecastChart, errorCharts, learningCharts].map((part) => part(article, data));
  setUpTable(article, (ticked) => parts.forEach((draw) => draw(ticked)));
  article.dataset.ready = "true";
}

rankingChoice?.addEventListener("change", showRanking);
showRanking();

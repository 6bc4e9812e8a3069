// The page: each ranking's table decides what its charts draw.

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

function setUpTable(article, data, redraw) {
  const body = article.querySelector(".scores tbody");
  const colours = new Map(); // by entry; a row keeps its colour while it is ticked
  const entryOf = (row) => Number(row.dataset.entry);
  const changed = () => {
    // The best rows own a colour in every task. Another borrows one while its owner is not ticked.
    const reserved = [...body.rows].filter((row) => row.querySelector("input:checked")).map((row) => data.colours[entryOf(row)]);
    for (const [entry, colour] of colours) if (!data.colours[entry] && reserved.includes(colour)) colours.delete(entry);
    for (const row of body.rows) {
      const [box, entry] = [row.querySelector("input"), entryOf(row)];
      if (!box?.checked) colours.delete(entry);
      else if (!colours.has(entry)) {
        const taken = [...colours.values(), ...reserved];
        colours.set(entry, data.colours[entry] ?? COLOURS.findLast((colour) => !taken.includes(colour)) ?? SPARE);
      }
      if (box) box.style.accentColor = colours.get(entry) ?? "";
    }
    redraw([...colours].sort(([a], [b]) => a - b));
  };
  const pick = (count) => {
    const rankOf = (box) => data.ranks[entryOf(box.closest("tr"))];
    const boxes = [...body.querySelectorAll("tr:not([hidden]) input")].sort((a, b) => rankOf(a) - rankOf(b)).slice(0, count);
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
    heading.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      sortRows(body, heading);
    });
  }
  pick(body.rows.length <= 7 ? Infinity : 5);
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

function overTime(x, data) {
  const period = x.reduce((least, at, index) => Math.min(least, at - x[index - 1] || Infinity), Infinity);
  const heading = (at) => timeText(at, x.some((each) => each % DAY));
  return { kind: "time", xLabel: "Time", yLabel: data.target, gap: 1.5 * period, fine: period < 28 * DAY, heading };
}

function forecastChart(article, data) {
  if (!data.forecasts.length) return () => {};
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
        const [low, high] = (ticked.length === 1 && series.bands[entry]?.map((end) => unpacked(end))) || [];
        const band = low?.some(Number.isFinite) ? { bands: [{ low, high, name: "80% band" }], note: ", with its 80% band" } : {};
        return { label: data.labels[entry], colour, x, y: unpacked(series.lines[entry]), ...band };
      });
    const scores = article.querySelector(".series-errors");
    scores.replaceChildren(`${data.metric} of ${series.name}, over all windows: `);
    for (const [entry, colour] of ticked.filter(([each]) => series.lines[each])) {
      element("span", scores, { textContent: `${data.labels[entry]} ${numberText(series.errors[entry] ?? NaN)}` }).style.borderColor = colour;
    }
    chart.show({
      title: `Backtest of ${series.name}`, ...overTime(x, data), height: 360,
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

function quantileCharts(article, data) {
  const section = article.querySelector(".quantiles");
  if (!data.forecasts.length) return () => (section.hidden = true);
  const [fan, calibration] = [...section.querySelectorAll("figure")].map((figure) => new Chart(figure));
  const choice = article.querySelector("select.series");
  let ticked = [];
  const drawFan = () => {
    const series = data.forecasts[choice.selectedIndex];
    const [entry, colour] = ticked.find(([each]) => series.fans[each]?.length) ?? [];
    fan.figure.hidden = !colour;
    if (!colour) return;
    const bands = series.fans[entry].map(([label, low, high]) => ({ label, low: unpacked(low), high: unpacked(high) }));
    const latest = (text, Kind) => unpacked(text, Kind).slice(-bands[0].low.length);
    const x = latest(series.time, Float64Array);
    const lines = [
      { label: "actual", colour: INK, x, y: latest(series.actual) },
      { label: data.labels[entry], colour, x, y: latest(series.lines[entry]), bands },
    ];
    fan.zoom = null;
    fan.show({ title: `Fan of ${data.labels[entry]}: ${series.name}`, ...overTime(x, data), height: 300, lines });
  };
  choice.addEventListener("change", drawFan);
  return (entries) => {
    ticked = entries;
    const lines = ticked
      .filter(([entry]) => data.calibration[entry].x.length)
      .map(([entry, colour]) => ({ label: data.labels[entry], colour, ...data.calibration[entry] }));
    section.hidden = !lines.length;
    drawFan();
    calibration.show({
      title: "Calibration", kind: "linear", span: [0, 100], height: 300, heading: (at) => `The ${at}% quantile`,
      xLabel: "Quantile, %", yLabel: "Actuals at or below it, %",
      lines: [...lines, { label: "calibrated", colour: SPARE, x: [0, 100], y: [0, 100], dashed: true, guide: true }],
    });
  };
}

// Rows are laid over each other on these, which mean the same for every network, and never on a loss.
const VALIDATION = { validation_mape: "Validation MAPE, %", validation_mae: "Validation MAE" };
const NOT_SHARED = /loss$|\/|^(learning_rate|gradient_norm)/; // a name with a slash is a member's
const MOST_OWN = 6; // rows with charts of their own

const titleOf = (name) => VALIDATION[name] ?? name.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase());

function learningCharts(article, data) {
  const section = article.querySelector(".curves");
  const logarithmic = section.querySelector("input");
  const [shared, own] = section.querySelectorAll(".charts");
  const learns = (entry) => Object.keys(data.curves[entry]).length;
  section.hidden = ![...data.curves.keys()].some(learns);
  const lineOf = (entry, name, more) => {
    const { x, y, band } = data.curves[entry][name];
    return { x, y, bands: band && [{ low: band[0], high: band[1], name: "range over seeds" }], ...more };
  };
  const add = (parent, spec) => new Chart(element("figure", parent)).show({
    kind: logarithmic.checked ? "log" : "whole", xLabel: "Epoch or step", heading: (at) => `Step ${at}`,
    bandsAre: "range over seeds",
    logY: spec.lines.every(({ y, bands }) => (bands?.[0].low ?? y).every((value) => value > 0)), ...spec,
  });
  const labelOf = (entry) => data.labels[entry] + (data.scored[entry] ? "" : ", final fit");
  const addOwn = ([entry, colour]) => {
    const curves = data.curves[entry];
    const names = Object.keys(curves).filter((name) => name.endsWith("loss"));
    // A validation curve shares the axis of its training curve.
    const axisOf = (name) => name.replace("validation_", "");
    for (const axis of new Set(names.map(axisOf))) {
      const together = names.filter((name) => axisOf(name) === axis);
      const lines = together.map((name) =>
        lineOf(entry, name, { label: name === axis ? "training" : "validation", colour, dashed: name !== axis }));
      const rules = [...new Set(together.flatMap((name) => curves[name].kept))];
      const what = titleOf(axis);
      add(own, { title: `${what} of ${labelOf(entry)}`, yLabel: what, height: 200, lines, rules });
    }
  };
  const draw = (ticked) => {
    // Where no ticked row learns by steps, the best few that do are worth more than a blank.
    const borrowed = !ticked.some(([entry]) => learns(entry));
    const others = [...data.curves.keys()].filter(learns).slice(0, 5);
    const shown = borrowed ? others.map((entry, place) => [entry, data.colours[entry] ?? COLOURS.at(-1 - place)]) : ticked;
    section.querySelector(".empty").hidden = !borrowed;
    for (const charts of [shared, own]) charts.replaceChildren();
    const names = new Set([...Object.keys(VALIDATION), ...shown.flatMap(([entry]) => Object.keys(data.curves[entry]))]);
    for (const name of [...names].filter((each) => !NOT_SHARED.test(each))) {
      const title = titleOf(name);
      const lines = shown
        .filter(([entry]) => data.curves[entry][name])
        .map(([entry, colour]) => lineOf(entry, name, { label: labelOf(entry), colour }));
      if (lines.length) add(shared, { title: title.replace(", %", ""), yLabel: title, lines });
    }
    shown.filter(([entry]) => learns(entry)).slice(0, MOST_OWN).forEach(addOwn);
    own.previousElementSibling.hidden = !own.children.length;
    logarithmic.onchange = () => draw(ticked);
  };
  return draw;
}

function searchCharts(article, data) {
  article.querySelectorAll(".charts.search").forEach((parent, search) => {
    for (const spec of data.searches[search]) {
      const lines = spec.lines.map((line) => ({ ...line, colour: { rings: INK, rug: COLOURS[1] }[line.marks] ?? "#5d6773" }));
      const heading = (at) => `${spec.xLabel}=${numberText(at)}`;
      new Chart(element("figure", parent)).show({ ...spec, height: 200, heading, lines });
    }
  });
}

const articles = [...document.querySelectorAll("article")];
const rankingChoice = document.querySelector("#ranking");

// A ranking is set up when it is first shown.
function showRanking() {
  const article = articles[rankingChoice?.selectedIndex ?? 0];
  for (const each of articles) each.hidden = each !== article;
  if (article.dataset.ready) return;
  const data = JSON.parse(article.querySelector("script").textContent);
  const parts = [forecastChart, quantileCharts, errorCharts, learningCharts].map((part) => part(article, data));
  searchCharts(article, data);
  setUpTable(article, data, (ticked) => parts.forEach((draw) => draw(ticked)));
  article.dataset.ready = "true";
}

// A tap elsewhere puts away a chart's read-out.
addEventListener("pointerdown", ({ target }) => {
  for (const shown of document.querySelectorAll(".tip, .marker")) shown.hidden ||= !shown.parentNode.contains(target);
});
rankingChoice?.addEventListener("change", showRanking);
showRanking();

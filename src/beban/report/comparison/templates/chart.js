// A line or dot chart in SVG, with zoom, a read-out and export. Text is only ever set as text.

const INK = "#1c2128";
const SHADE = 0.18; // a band's opacity
const MOST_NAMED = 12; // lines in a legend or a read-out

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function shape(tag, parent, attributes, text = "") {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

const shortened = (text, most) =>
  text.length > most ? `${text.slice(0, most / 2)}…${text.slice(1 - most / 2)}` : text;

// On two lines if need be: a label's telling setting may be anywhere in it.
function titleLines(text, most) {
  const space = text.length > most ? text.lastIndexOf(" ", most) : -1;
  return (space > 0 ? [text.slice(0, space), text.slice(space + 1)] : [text]).map((line) => shortened(line, most));
}

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), {
  font: "12px Helvetica, Arial, sans-serif",
});
const widthOf = (text) => ruler.measureText(text).width;

const outline = (runs, end = "") => runs.map((run) => `M${run.join("L")}${end}`).join("");

function drawMark(parent, cx, cy, { colour, marks, label }) {
  if (marks === "rug") {
    const d = `M${cx - 4} ${cy - 4}` + (label === "pruned" ? "h8l-4 8z" : "l8 8m0 -8l-8 8");
    return shape("path", parent, { d, fill: "none", stroke: colour, "stroke-width": 1.4, class: marks });
  }
  const look = marks === "rings" ? { r: 6, fill: "none", stroke: colour, "stroke-width": 1.6 } : { r: 3, fill: colour, opacity: 0.7 };
  shape("circle", parent, { cx, cy, ...look, class: marks });
}

// A spec has: title, xLabel, yLabel; kind (a key of TICKS) or names, for dots over categories;
// logY, fromZero, height, span, ends (that are in view), rules (vertical lines); and lines. A line has
// label, colour, x, y and perhaps bands (each with low, high and a label), bold, dashed, or marks:
// points, rings, or a rug along the top for what has no y.
class Chart {
  constructor(figure) {
    this.figure = figure;
    this.zoom = null;
    this.canvas = element("div", figure);
    this.marker = element("div", figure, { className: "marker", hidden: true });
    this.tip = element("div", figure, { className: "tip", hidden: true });
    const save = element("div", figure, { className: "save" });
    for (const kind of ["SVG", "PNG"]) {
      element("button", save, { textContent: kind, title: `Save as ${kind}`, onclick: () => this.save(kind) });
    }
    this.canvas.onpointerdown = (event) => {
      this.pressed = this.pixel(event);
      this.canvas.setPointerCapture(event.pointerId);
    };
    this.canvas.onpointermove = (event) => this.point(this.pixel(event));
    this.canvas.onpointerup = (event) => {
      this.release(this.pixel(event));
      this.point(this.pixel(event));
    };
    this.canvas.onpointercancel = () => this.release(this.pressed);
    // A finger leaves as it lifts, so what it tapped stays until the next tap.
    this.canvas.onpointerleave = ({ pointerType }) => pointerType === "touch" || this.release(this.pressed);
    this.canvas.ondblclick = () => this.zoomTo(null);
    new ResizeObserver(() => figure.clientWidth !== this.width && this.draw()).observe(figure);
  }

  show(spec) {
    this.spec = spec;
    this.draw();
  }

  get span() {
    const { lines, kind, names } = this.spec;
    if (names) return [-0.5, names.length - 0.5];
    if (this.spec.span) return this.spec.span;
    const ends = this.spec.ends ?? [];
    const low = Math.min(...ends, ...lines.map(({ x }) => (kind === "log" ? (x.find((at) => at > 0) ?? 1) : x[0])));
    const high = Math.max(...ends, ...lines.map(({ x }) => x.at(-1)));
    if (!lines.length) return [1, 2];
    const margin = kind === "time" ? DAY : 0.5;
    if (low >= high) return [low - margin, low + margin];
    if (!lines[0].marks) return [low, high];
    const { value } = scale(low, high, 0, 1, kind === "log");
    return [value(-0.04), value(1.04)];
  }

  // Keeps the width of the view, and keeps it inside the data.
  zoomTo(view) {
    const [first, last] = this.span;
    const width = view ? view[1] - view[0] : Infinity;
    const start = view && Math.max(first, Math.min(view[0], last - width));
    this.zoom = width < last - first ? [start, start + width] : null;
    this.draw();
  }

  move(direction) {
    const shift = this.zoom && direction * 0.8 * (this.zoom[1] - this.zoom[0]);
    this.zoomTo(shift ? this.zoom.map((end) => end + shift) : null);
  }

  range(view) {
    const { lines, logY, fromZero } = this.spec;
    let [low, high] = [Infinity, -Infinity];
    for (const line of lines) {
      const [first, last] = [indexOf(line.x, view[0]), indexOf(line.x, view[1] + 1e-6 * Math.min(1, view[1] - view[0]))];
      for (const values of [line.y, ...(line.bands ?? []).flatMap((band) => [band.low, band.high])]) {
        for (const value of values.slice(first, last)) {
          if (!Number.isFinite(value) || (logY && value <= 0)) continue;
          [low, high] = [Math.min(low, value), Math.max(high, value)];
        }
      }
    }
    if (low > high) return logY ? [1, 10] : [0, 1];
    if (logY) return [low, high].map((end, top) => end * Math.max(1.02, (high / low) ** 0.04) ** (top ? 1 : -1));
    if (fromZero && low >= 0) return [0, 1.06 * high || 1];
    const margin = 0.05 * (high - low || Math.abs(high) || 1);
    return [low - margin, high + margin];
  }

  draw() {
    this.width = this.figure.clientWidth;
    if (!this.spec || !this.width) return;
    const { spec, width } = this;
    const svg = shape("svg", document.createDocumentFragment(), {
      "font-family": "Helvetica, Arial, sans-serif", "font-size": 12, fill: INK, role: "img", "aria-label": spec.title,
    });
    shape("rect", svg, { width: "100%", height: "100%", fill: "#fff" });
    const title = titleLines(spec.title, Math.floor((width - 90) / 7.5));
    title.forEach((line, row) => shape("text", svg, { x: 0, y: 14 + 16 * row, "font-size": 13, "font-weight": "bold" }, line));
    const [view, range] = [this.zoom ?? this.span, this.range(this.zoom ?? this.span)];
    const yTicks = TICKS[spec.logY ? "log" : "linear"](...range, 7);
    const left = 30 + Math.max(16, ...yTicks.map(([, label]) => widthOf(label)));
    const box = (this.box = { left, right: width - 26, top: 12 + 16 * title.length, bottom: spec.height ?? 230 });
    this.x = scale(...view, box.left, box.right, spec.kind === "log");
    this.y = scale(...range, box.bottom, box.top + (spec.lines.some(({ marks }) => marks === "rug") ? 14 : 0), spec.logY);
    const below = this.drawAxes(svg, view, yTicks);
    const plot = shape("svg", svg, {
      x: left - 4, y: 0, width: box.right - left + 8, height: box.bottom + 4,
      viewBox: `${left - 4} 0 ${box.right - left + 8} ${box.bottom + 4}`,
    });
    for (const line of spec.lines) this.drawBands(plot, line, view);
    for (const at of spec.rules ?? []) {
      const d = `M${this.x(at)} ${box.top}V${box.bottom}`;
      if (Number.isFinite(this.x(at))) shape("path", plot, { d, stroke: INK, "stroke-dasharray": "2 3", class: "rule" });
    }
    // The best goes on top, and the actuals beneath them all.
    const bold = spec.lines.filter((line) => line.bold);
    for (const line of [...bold, ...spec.lines.filter((line) => !line.bold).reverse()]) this.drawLine(plot, line, view);
    const height = this.drawLegend(svg, below);
    for (const [name, value] of Object.entries({ width, height, viewBox: `0 0 ${width} ${height}` })) {
      svg.setAttribute(name, value);
    }
    this.canvas.replaceChildren(svg);
    this.marker.hidden = this.tip.hidden = true;
  }

  drawAxes(svg, view, yTicks) {
    const { spec, box } = this;
    for (const [at, label] of yTicks) {
      const y = this.y(at);
      shape("path", svg, { d: `M${box.left} ${y}H${box.right}`, stroke: "#e6e9ed" });
      shape("text", svg, { x: box.left - 8, y: y + 4, "text-anchor": "end" }, label);
    }
    const turned = `translate(11 ${(box.top + box.bottom) / 2}) rotate(-90)`;
    shape("text", svg, { transform: turned, "text-anchor": "middle" }, shortened(spec.yLabel, 34));
    shape("path", svg, { d: `M${box.left} ${box.bottom}H${box.right}`, stroke: INK });
    const room = box.right - box.left;
    const every = Math.ceil((view[1] - view[0]) / (room / 13));
    const ticks = spec.names
      ? multiples(...view, every).map((at) => [at, shortened(spec.names[at], 22)])
      : TICKS[spec.kind](...view, Math.max(2, room / (spec.kind === "time" ? 70 : 55)));
    const widest = Math.max(0, ...ticks.map(([, label]) => widthOf(label)));
    const crowded = spec.names && (widest + 6) * ticks.length > room;
    for (const [at, label] of ticks) {
      const x = this.x(at);
      shape("path", svg, { d: `M${x} ${box.bottom}v4`, stroke: INK });
      const place = crowded
        ? { transform: `translate(${x + 4} ${box.bottom + 8}) rotate(-90)`, "text-anchor": "end" }
        : { x, y: box.bottom + 17, "text-anchor": "middle" };
      shape("text", svg, place, label);
    }
    const zoomed = spec.kind === "time" && view[1] - view[0] < 250 * DAY && spec.fine;
    const label = zoomed ? `${timeText(view[0])} to ${timeText(view[1])}` : spec.xLabel;
    const y = box.bottom + (crowded ? widest + 12 : 20) + (label ? 15 : 0);
    if (label) shape("text", svg, { x: (box.left + box.right) / 2, y, "text-anchor": "middle" }, label);
    return y;
  }

  // The points of `line` in view, and one beyond each end.
  within({ x }, view) {
    return [Math.max(0, indexOf(x, view[0]) - 1), Math.min(x.length, indexOf(x, view[1]) + 1)];
  }

  drawBands(plot, line, view) {
    for (const { low, high } of line.bands ?? []) {
      const [lows, highs] = [low, high].map((values) => this.runs(line.x, values, ...this.within(line, view)));
      const outlines = lows.map((run, index) => [...run, ...(highs[index] ?? []).reverse()]);
      shape("path", plot, { d: outline(outlines, "Z"), fill: line.colour, opacity: SHADE, class: "band" });
    }
  }

  drawLine(plot, line, view) {
    if (line.marks) {
      const height = (index) => (line.marks === "rug" ? this.box.top + 2 : this.y(line.y[index]));
      return line.x.forEach((at, index) => drawMark(plot, this.x(at), height(index), line));
    }
    const [first, last] = this.within(line, view);
    const runs = this.runs(line.x, line.y, first, last);
    const look = { fill: "none", stroke: line.colour, "stroke-linejoin": "round", "stroke-linecap": "round" };
    const dense = last - first > this.width / 2;
    if (!this.spec.names) {
      const thickness = (line.bold ? 2 : 1.4) * (dense ? 0.5 : 1);
      const dashes = line.dashed ? { "stroke-dasharray": "5 4" } : {};
      shape("path", plot, { ...look, ...dashes, d: outline(runs), "stroke-width": thickness, class: "line" });
    }
    if (line.guide) return;
    const dotted = this.spec.names || last - first <= 26 ? runs : runs.filter((run) => run.length === 1);
    const dots = outline(dotted.flat().map((point) => [point]), "h0.01");
    if (dots) shape("path", plot, { ...look, d: dots, "stroke-width": this.spec.names ? 7 : 4.5, class: "dots" });
  }

  // Unbroken runs of points. Of many in one column of pixels, the lowest and highest are enough.
  runs(xs, ys, first, last) {
    const runs = [];
    let [run, column] = [null, null];
    for (let index = first; index < last; index++) {
      const [x, y] = [this.x(xs[index]), this.y(ys[index] ?? NaN)];
      if (!Number.isFinite(x + y) || xs[index] - xs[index - 1] > (this.spec.gap ?? Infinity)) run = null;
      if (!Number.isFinite(x + y)) continue;
      if (!run) runs.push((run = []));
      if (run.length && Math.floor(x) === column.at) {
        if (y < column.top[1]) column.top = [x, y];
        if (y > column.bottom[1]) column.bottom = [x, y];
      } else run.push((column = { at: Math.floor(x), top: [x, y], bottom: [x, y] }));
    }
    const text = ([x, y]) => `${x.toFixed(1)} ${Math.max(-1e4, Math.min(1e4, y)).toFixed(1)}`;
    const ends = ({ top, bottom }) => (top[0] === bottom[0] ? [top] : top[0] < bottom[0] ? [top, bottom] : [bottom, top]);
    return runs.map((columns) => columns.flatMap(ends).map(text));
  }

  drawLegend(svg, top) {
    const { lines } = this.spec;
    const items = lines.slice(0, MOST_NAMED).map((line) => [line.label + (line.note ?? ""), line.colour, line]);
    for (const { bands, colour } of lines) {
      // A band lies over the wider ones, and is as dark as all of them together.
      bands?.forEach(({ label }, layer) => label && items.push([label, colour, { shade: 1 - (1 - SHADE) ** (layer + 1) }]));
    }
    if (this.spec.bandsAre && lines.some(({ bands }) => bands)) items.push([this.spec.bandsAre, INK, { shade: SHADE }]);
    if (lines.length > MOST_NAMED) items.push([`and ${lines.length - MOST_NAMED} more`, "none"]);
    let [x, y] = [this.box.left, top + 20];
    for (const [label, colour, { shade, dashed, marks } = {}] of items) {
      const text = shortened(label, Math.floor((this.width - this.box.left - 30) / 6.5));
      if (x > this.box.left && x + 20 + widthOf(text) > this.width) [x, y] = [this.box.left, y + 17];
      const look = { stroke: colour, "stroke-width": shade ? 9 : 3, opacity: shade ?? 1, "stroke-dasharray": dashed ? "6 3" : "none" };
      if (marks) drawMark(svg, x + 9, y - 4, { colour, marks, label });
      else shape("path", svg, { d: `M${x} ${y - 4}h15`, ...look });
      shape("text", svg, { x: x + 20, y }, text);
      x += 36 + widthOf(text);
    }
    return y + 8;
  }

  pixel(event) {
    const x = event.clientX - this.figure.getBoundingClientRect().left;
    return Math.max(this.box.left, Math.min(this.box.right, x));
  }

  point(pixel) {
    const { spec, box, tip } = this;
    const nearest = (xs, at) => {
      const index = Math.min(xs.length - 1, indexOf(xs, at));
      return index && at - xs[index - 1] < xs[index] - at ? index - 1 : index;
    };
    if (!spec.lines.length) return;
    const wanted = this.x.value(pixel);
    const candidates = spec.lines.map(({ x }) => x[nearest(x, wanted)]);
    const at = candidates.sort((a, b) => Math.abs(a - wanted) - Math.abs(b - wanted))[0];
    const dragging = this.pressed != null;
    const [from, to] = dragging ? [this.pressed, pixel].sort((a, b) => a - b) : [this.x(at), this.x(at)];
    this.marker.style.cssText = `left:${from}px;width:${to - from}px;top:${box.top}px;height:${box.bottom - box.top}px`;
    [this.marker.hidden, tip.hidden] = [from < box.left - 1 || to > box.right + 1, dragging];
    tip.replaceChildren();
    element("b", tip, { textContent: spec.names?.[at] ?? spec.heading(at) });
    const reaches = ({ x, marks, guide }) => !guide && (marks ? x.includes(at) : x[0] <= at && at <= x.at(-1));
    const say = (label, colour, value) => {
      const row = element("div", tip);
      element("span", row, { textContent: label }).style.borderColor = colour;
      element("b", row, { textContent: value });
    };
    for (const line of spec.lines.filter(reaches).slice(0, MOST_NAMED)) {
      const index = nearest(line.x, at);
      const there = line.marks ? line.y.filter((_, each) => line.x[each] === at) : [line.y[index]];
      const value = numberText(Math.min(...there.map((y) => y ?? NaN)), 5);
      // Lines may be measured at different steps.
      const where = line.x[index] === at ? "" : ` (${spec.heading(line.x[index]).toLowerCase()})`;
      say(line.label, line.colour, line.marks === "rug" ? "no score" : value + where);
      for (const { low, high, name, label } of line.bands ?? []) {
        const edges = [low, high].map((values) => numberText(values[index] ?? NaN, 5));
        say(name ?? label, "transparent", edges.join(" to "));
      }
    }
    const side = pixel < this.width / 2 ? `left:${pixel + 14}px` : `right:${this.width - pixel + 14}px`;
    tip.style.cssText = `top:${box.top}px;${side}`;
  }

  release(pixel) {
    if (this.pressed != null && Math.abs(pixel - this.pressed) > 5) {
      const view = [this.pressed, pixel].sort((a, b) => a - b).map(this.x.value);
      if (this.spec.lines.some(({ x }) => indexOf(x, view[1]) - indexOf(x, view[0]) > 1)) this.zoomTo(view);
    }
    this.pressed = null;
    this.marker.hidden = this.tip.hidden = true;
  }

  async save(kind) {
    const svg = new XMLSerializer().serializeToString(this.canvas.firstChild);
    let address = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
    if (kind === "PNG") {
      const image = Object.assign(new Image(), { src: address });
      await image.decode();
      const canvas = Object.assign(document.createElement("canvas"), { width: 3 * image.width, height: 3 * image.height });
      canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
      address = canvas.toDataURL();
    }
    const name = `${this.spec.title.replace(/\W+/g, "_").toLowerCase()}.${kind.toLowerCase()}`;
    Object.assign(document.createElement("a"), { href: address, download: name }).click();
  }
}

// Draws each `Chart` and `MapChart` of reports/charts.py when it first comes into view.

const FRAME = { width: 330, height: 250, left: 52, right: 318, top: 24, bottom: 208 };
const MARKS = {
  o: "M-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", s: "M-2.7-2.7H2.7V2.7H-2.7Z", "^": "M0-3.6 3.5 2.7H-3.5Z",
  D: "M0-3.7 3.7 0 0 3.7-3.7 0Z", v: "M0 3.6 3.5-2.7H-3.5Z", P: "M-1-3.5H1V-1H3.5V1H1V3.5H-1V1H-3.5V-1H-1Z",
};
const CROSS = "M-2.5-2.5 2.5 2.5M-2.5 2.5 2.5-2.5";
const MOST_MARKS = 12;

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const written = (value) => (typeof value === "number" ? String(value).replace("-", "−") : value ?? "undefined");
const scaled = (low, high, from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);
const svgText = (x, y, words, more = {}) => svg("text", { x, y, "text-anchor": "middle", ...more }, words);
const distinct = (values) => [...new Set(values)].filter((value) => value !== null);
const cell = (column, row) => (column.labels ? column.labels[column.codes[row]] ?? null : column.numbers[row]);

function extent(values) {
  const known = distinct(values).sort((a, b) => a - b);
  const [low, high] = [known[0] ?? 0, known.at(-1) ?? 1];
  return high > low ? [low, high] : [low - 0.5, high + 0.5];
}

function roundTicks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = [1, 2, 5, 10].map((each) => each * power).find((each) => (high - low) / each <= 6);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, at) => +((first + at) * step).toPrecision(8));
}

const padded = ([low, high], share) => [low - share * (high - low), high + share * (high - low)];

function legend(styles) {
  const item = ([name, colour, , symbol]) =>
    element("li", {}, element("span", { style: `color: ${colour}` }, symbol), " ", element("bdi", {}, name));
  return element("ul", { className: "legend" }, ...styles.map(item));
}

// The horizontal axis: its scale, and its ticks as [place, words].
function axisAcross(data, rows) {
  const column = data.columns[data.x];
  const values = distinct(rows.map((row) => cell(column, row)));
  if (column.labels) {
    const labels = column.labels.filter((label) => values.includes(label));
    const place = scaled(-0.5, labels.length - 0.5, FRAME.left, FRAME.right);
    const room = (FRAME.right - FRAME.left) / (6 * Math.max(...labels.map((label) => label.length)) + 6);
    const every = Math.ceil(labels.length / Math.max(room, 1));
    const across = (label) => place(labels.indexOf(label));
    return [across, labels.filter((_, at) => at % every === 0)];
  }
  const ends = data.reference === "diagonal" && data.limits ? data.limits : extent(values);
  const few = values.length <= 6 && data.reference !== "diagonal" && values.every(Number.isInteger);
  return [scaled(...padded(ends, 0.04), FRAME.left, FRAME.right), few ? values : roundTicks(...ends)];
}

function lineCharts(data, value, rows, panels) {
  const { left, right, top, bottom } = FRAME;
  const at = (name) => (row) => cell(data.columns[name], row);
  const level = typeof data.reference === "number" ? [data.reference] : [];
  const [low, high] = padded(data.limits ?? extent([...rows.map(at(value)), ...level]), 0.04);
  const [[x, xTicks], y] = [axisAcross(data, rows), scaled(low, high, bottom, top)];
  const rule = (x1, y1, x2, y2, kind) => svg("line", { x1, y1, x2, y2, class: kind });
  const frame = () => [
    ...roundTicks(low, high).flatMap((tick) =>
      [rule(left, y(tick), right, y(tick), "grid"), svgText(left - 5, y(tick) + 4, written(tick), { "text-anchor": "end" })]),
    ...xTicks.map((tick) => svgText(x(tick), bottom + 15, written(tick))),
    ...level.map((height) => rule(left, y(height), right, y(height), "reference")),
    ...(data.reference === "diagonal" ? [rule(x(low), y(low), x(high), y(high), "reference")] : []),
    svgText((left + right) / 2, bottom + 34, data.x),
    svgText(-(top + bottom) / 2, 11, value, { transform: "rotate(-90)" }),
  ];
  const line = (own, [name, colour, marker]) => {
    const known = (row) => at(value)(row) !== null && at(data.x)(row) !== null;
    const place = (row) => `${x(at(data.x)(row)).toFixed(1)} ${y(at(value)(row)).toFixed(1)}`;
    const joined = (index) => index > 0 && known(own[index - 1]);
    const path = own.map((row, index) => (known(row) ? (joined(index) ? "L" : "M") + place(row) : "")).join("");
    const every = Math.ceil(own.length / MOST_MARKS);
    const marks = own.flatMap((row, index) => (known(row) ? [svg("path", {
      d: MARKS[marker] ?? MARKS.o, transform: `translate(${place(row)})`,
      fill: marker in MARKS && (index % every === 0 || !joined(index)) ? colour : "transparent",
    }, svg("title", {}, `${name}\n${data.x}: ${written(at(data.x)(row))}\n${value}: ${written(at(value)(row))}`))] : []));
    return [svg("path", { d: path, stroke: colour, class: "series" }), ...marks];
  };
  const chart = ([title, own]) => {
    const lines = data.styles.flatMap((style) => line(own.filter((row) => at(data.series)(row) === style[0]), style));
    const isEmpty = own.every((row) => at(value)(row) === null);
    // An inner frame cuts off what lies beyond the limits.
    const plot = { x: left, y: top, width: right - left, height: bottom - top };
    return svg("svg", { viewBox: `0 0 ${FRAME.width} ${FRAME.height}`, role: "img", "aria-label": `${title} ${value}` },
      svgText(left, 14, title, { class: "title", "text-anchor": "start" }), ...frame(),
      svg("svg", { ...plot, viewBox: Object.values(plot).join(" ") }, ...lines),
      isEmpty ? svgText((left + right) / 2, (top + bottom) / 2 - 8, "Undefined here") : "");
  };
  const shown = new Set(rows.map(at(data.series)));
  return [legend(data.styles.filter(([name]) => shown.has(name))), panels.map(chart)];
}

// How a map shows values: the colour and mark of each, and the key.
function colouring(data, value, values) {
  if (data.columns[value].labels) {
    const styles = data.styles.filter(([name]) => values.includes(name));
    return [(each) => styles.find(([name]) => name === each).slice(1), legend(styles)];
  }
  // The outer 2 % share the end colours, so that one outlier cannot wash out the rest.
  const sorted = values.filter((each) => each !== null).sort((a, b) => a - b);
  let [low, high] = extent([0.02, 0.98].map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? null));
  const centre = data.centres[value] ?? null;
  const reach = Math.max(Math.abs(low - centre), Math.abs(high - centre));
  if (centre !== null) [low, high] = [centre - reach, centre + reach];
  const shades = data.shades[centre === null ? 0 : 1];
  const shade = scaled(low, high, 0, shades.length - 1);
  const across = scaled(low, high, 20, 260);
  const key = svg("svg", { viewBox: "0 0 280 44", class: "key", role: "img", "aria-label": `${value}, from ${low} to ${high}` },
    svgText(20, 11, value, { "text-anchor": "start" }),
    ...shades.map((fill, at) => svg("rect", { x: 20 + (240 * at) / shades.length, y: 16, width: 8, height: 9, fill })),
    ...roundTicks(low, high).map((tick) => svgText(across(tick), 39, written(tick))));
  return [(each) => [shades[Math.round(shade(Math.min(Math.max(each, low), high)))], "o"], key];
}

function mapCharts(data, value, rows, panels) {
  const [width, height] = data.map.size;
  const [style, key] = colouring(data, value, rows.map((row) => cell(data.columns[value], row)));
  const size = Math.min(Math.max(14 / Math.sqrt(data.places.length), 0.9), 2.3).toFixed(2);
  const mark = (row) => {
    const [station, own] = [data.columns.station.codes[row], cell(data.columns[value], row)];
    const [fill, marker] = own === null ? ["none"] : style(own);
    return svg("path", { d: MARKS[marker] ?? CROSS, fill, class: "station", transform: `translate(${data.places[station]}) scale(${size})` },
      svg("title", {}, `${data.names[station]}: ${written(own)}`));
  };
  const map = ([title, own]) =>
    svg("svg", { viewBox: `0 -26 ${width} ${height + 26}`, role: "img", "aria-label": `Map: ${title} ${value}`, class: "map" },
      svgText(0, -8, title, { class: "title", "text-anchor": "start" }),
      svg("svg", { width, height }, svg("rect", { width, height, class: "sea" }),
        svg("path", { d: data.map.land, class: "land" }), svg("path", { d: data.map.borders, class: "borders" }),
        ...own.map(mark)));
  return [key, panels.map(map)];
}

function start(figure) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const place = figure.querySelector(".drawn");
  const menu = (options) => element("select", { onchange: draw }, ...options.map((each) => element("option", { value: each }, each)));
  const scores = menu(data.values);
  const menus = data.choices.map((name) => [name, menu(data.columns[name].labels)]);
  function draw() {
    const rows = [...Array(data.length).keys()].filter((row) =>
      menus.every(([name, chosen]) => cell(data.columns[name], row) === chosen.value));
    const titles = data.panels ? distinct(rows.map((row) => cell(data.columns[data.panels], row))) : [];
    const panels = titles.length ? titles.map((title) => [title, rows.filter((row) => cell(data.columns[data.panels], row) === title)]) : [["", rows]];
    const [key, drawn] = (data.map ? mapCharts : lineCharts)(data, scores.value, rows, panels);
    place.replaceChildren(key, element("div", { className: "pictures" }, ...drawn));
  }
  const labels = [...(data.values.length > 1 ? [["Score", scores]] : []), ...menus]
    .map(([name, chosen]) => element("label", {}, `${name} `, chosen));
  place.before(element("div", { className: "controls" }, ...labels));
  draw();
}

const waiting = new Set(document.querySelectorAll("figure.chart"));
function drawOpened() {
  for (const figure of waiting) {
    if (!figure.closest("details:not([open])")) {
      waiting.delete(figure);
      start(figure);
    }
  }
}
document.addEventListener("toggle", drawOpened, true);
drawOpened();

// Drawing, tooltips and saving. Names from the data only ever become text nodes.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const INK = "#1c2430", SOFT = "#5a6675", RULE = "#e3e7ec", RED = "#c62828";
const PALETTE = ["#2f6db5", "#e8871e", "#3a9a4f", "#c9403d", "#8659b5", "#1ba3a8",
  "#d765a8", "#8a6440", "#9aa521", "#6fb3e8", "#67717d", "#e0b400"];
const hue = (n) => PALETTE[n] ?? `hsl(${(n * 137) % 360} 55% 45%)`;
const types = new Map(data.types.map((type, n) => [type.id, { ...type, colour: hue(n) }]));
const view = { plan: 0, text: "", hidden: new Set(), from: 0, until: 0, anyDay: false };
const tips = new WeakMap(), scales = new WeakMap();
// The unit, trip or place that a shape stands for, and its row, for a page on which one can be picked.
const subjects = new WeakMap();

const DAY = 86400, SEVERAL_DAYS = data.days.length > 1;
const two = (n) => String(Math.floor(n)).padStart(2, "0");
const clock = (s) => `${two(s / 3600)}:${two((s / 60) % 60)}`;
const dayAt = (s) => Math.min(data.days.length - 1, Math.floor(s / DAY));
const moment = (s) => (SEVERAL_DAYS ? `${data.days[dayAt(s)]} ${clock(s - dayAt(s) * DAY)}` : clock(s));
const short = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const greatest = (values, least = 0) => values.reduce((a, b) => Math.max(a, b), least);

const everyTrip = [...data.trips, ...data.earlierTrips];
// The hours that can be shown. The desk widens them as its clock and its trains move on.
let DAWN = Math.floor(everyTrip.reduce((a, t) => Math.min(a, t.departure), 86400) / 1800) * 1800 - 900;
let NIGHT = Math.ceil(greatest(everyTrip.map((t) => t.arrival), Math.max(DAWN + 900, (data.days.length - 0.1) * DAY * SEVERAL_DAYS)) / 1800) * 1800 + 900;

// The hours of one day's trips. Days count from 0.
function hoursOf(day) {
  const own = data.trips.filter((trip) => trip.day === day + 1), start = day * DAY;
  const from = own.reduce((first, trip) => Math.min(first, trip.departure), start + 6 * 3600) - 900;
  return { from: Math.max(0, from), until: Math.min(from + 1.4 * DAY, greatest(own.map((trip) => trip.arrival), start + 22 * 3600) + 900) };
}

function showTip(event) {
  const tip = byId("tip"), words = tips.get(event.target);
  tip.hidden = !words;
  if (!words) return;
  tip.textContent = words();
  tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 6)}px`;
}

// Draw something over other hours than those in view.
function within(hours, drawChart) {
  const kept = { ...view };
  Object.assign(view, hours);
  const drawn = drawChart();
  Object.assign(view, kept);
  return drawn;
}

function groupBy(items, key) {
  const groups = new Map();
  for (const item of items) (groups.get(key(item)) ?? groups.set(key(item), []).get(key(item))).push(item);
  return groups;
}

function html(parent, tag, text) {
  const node = parent.appendChild(document.createElement(tag));
  if (text !== undefined) node.textContent = text;
  return node;
}

function shape(parent, tag, attributes, tip) {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const name in attributes) node.setAttribute(name, attributes[name]);
  if (tip) tips.set(node, tip);
  return node;
}

function label(parent, x, y, text, attributes = {}) {
  const node = shape(parent, "text", { x, y, fill: SOFT, "dominant-baseline": "central", ...attributes });
  node.textContent = text;
  return node;
}

const rule = (parent, x1, y1, x2, y2, stroke = RULE) => shape(parent, "line", { x1, y1, x2, y2, stroke });

let charts = 0;
// An empty chart. What is drawn on `plot` is cut off at the margins.
function chart(box, height, left, right = 16) {
  const width = Math.max(320, box.clientWidth - 18), id = `clip${charts++}`;
  box.replaceChildren();
  const svg = shape(box, "svg", { width, height, "font-family": "sans-serif", "font-size": 11 });
  shape(svg, "rect", { width, height, fill: "#fff" });
  shape(shape(svg, "clipPath", { id }), "rect", { x: left, width: width - left - right, height });
  const back = shape(svg, "g", {}), plot = shape(svg, "g", { "clip-path": `url(#${id})` });
  return { svg, back, plot, left, right: width - right, height };
}

// A chart over the hours in view, with the clock along its top and, if it is tall, its foot.
function timeChart(box, height, left, right) {
  const c = chart(box, height, left, right), span = view.until - view.from, room = c.right - left;
  c.x = (time) => +(left + ((time - view.from) / span) * room).toFixed(1);
  scales.set(c.svg, (x) => view.from + ((x - left) / room) * span);
  const step = [300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY, 2 * DAY].find((s) => (s / span) * room > 48) ?? 7 * DAY;
  const times = [];
  for (let time = Math.ceil(view.from / step) * step; time <= view.until; time += step) times.push(time);
  const isMidnight = (time) => SEVERAL_DAYS && time % DAY === 0 && time / DAY < data.days.length && !view.anyDay;
  const words = (time) => (isMidnight(time) ? data.days[time / DAY] : clock(SEVERAL_DAYS ? time % DAY : time));
  for (const time of times) rule(c.back, c.x(time), 18, c.x(time), height - (height > 400 ? 18 : 0), isMidnight(time) ? "#9aa5b1" : RULE);
  c.clocks = (y) => times.forEach((time) =>
    label(c.back, c.x(time), y, words(time), { "text-anchor": "middle", ...(isMidnight(time) && { fill: INK, "font-weight": "bold" }) }));
  (height > 400 ? [9, height - 9] : [9]).forEach(c.clocks);
  if (data.now !== null && !view.anyDay) rule(c.plot, c.x(data.now), 18, c.x(data.now), height, RED);
  return c;
}

// Rule a chart from `low` to `high`, and return the function that places a value.
function valueAxis(c, low, high, write = String, least = 0) {
  const y = (value) => c.height - 22 - ((value - low) / (high - low || 1)) * (c.height - 50);
  const rough = (high - low || 1) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, [1, 2, 5, 10].find((n) => n * power >= rough) * power);
  for (let n = Math.ceil(low / step); n * step <= high; n++) {
    rule(c.back, c.left, y(n * step), c.right, y(n * step));
    label(c.back, c.left - 6, y(n * step), write(+(n * step).toPrecision(10)), { "text-anchor": "end" });
  }
  return y;
}

// Save a chart with a key to its colours, since the page's own key does not go with it.
function save(id, kind) {
  const svg = byId(id).querySelector("svg").cloneNode(true), width = +svg.getAttribute("width");
  let x = 12, y = +svg.getAttribute("height") + 14;
  for (const type of id === "progress" || id === "stock" ? [] : types.values()) {
    if (x + 30 + 7 * type.id.length > width) [x, y] = [12, y + 18];
    shape(svg, "rect", { x, y: y - 5, width: 10, height: 10, fill: type.colour });
    label(svg, x + 14, y, type.id);
    x += 30 + 7 * type.id.length;
  }
  for (const node of [svg, svg.firstChild]) node.setAttribute("height", y + 14);
  const source = new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
  const download = (blob) =>
    Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: `${id}.${kind}` }).click();
  if (kind === "svg") return download(source);
  const image = new Image();
  image.onload = () => {
    const zoom = Math.min(2, 16000 / image.height), canvas = document.createElement("canvas");
    Object.assign(canvas, { width: image.width * zoom, height: image.height * zoom });
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    canvas.toBlob(download);
  };
  image.src = URL.createObjectURL(source);
}

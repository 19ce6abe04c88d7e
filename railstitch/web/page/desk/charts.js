// The plan in force: each unit's day or a line's trains, in which a click or the keyboard picks something.
const KEYS = {
  units: "Click a unit or a train to report on it; or use the arrow keys and Enter. ✕ marks a unit that is out of service, a black outline a coupled train, and a dashed one an empty run.",
  lines: "Click a station, a stretch of line or a train to report on it; or use the arrow keys and Enter. Hatched places are closed, and dashed trains have no unit.",
};
let chartShown = "units", picked = null;

// The seconds by which the live feed has a trip later than the plan does.
function laterByFeed(trip) {
  const minutes = desk.status?.feed?.delays[trip.id];
  if (minutes === undefined) return 0;
  return Math.max(0, 60 * (minutes - (standingFor({ kind: "delay", trip: trip.id })?.event.minutes ?? 0)) - (trip.held ?? 0));
}

function whereIs(rotation) {
  const steps = rotation.trips.map((n) => desk.plan.trips[n]);
  const last = steps.findLast((trip) => trip.departure < desk.now);
  if (!last) return `at ${steps[0]?.origin ?? rotation.station ?? "no known place"}`;
  if (last.arrival + laterByFeed(last) <= desk.now) return `at ${last.destination}`;
  if (last.is_visit) return `in the workshop at ${last.origin}`;
  return `${last.is_empty_run ? "empty" : `on ${last.name}`} to ${last.destination}`;
}

function drawUnitsNow() {
  const plan = desk.plan, working = new Set(plan.rotations.map((r) => r.unit));
  const idle = Object.entries(data.units).filter(([unit]) => !working.has(unit))
    .map(([unit, { type, station }]) => ({ unit, type, station: station || null, trips: [], isReserve: true }));
  const rows = [...plan.rotations, ...idle].filter((r) => unitShown(plan, r)).map((r) => {
    const state = data.failed.includes(r.unit) ? "✕ out, " : r.isReserve ? "reserve " : "";
    return { ...dayRow(plan, r), after: state + whereIs(r) };
  });
  const inView = (row) => row.trips.some((n) => plan.trips[n].arrival > view.from && plan.trips[n].departure < view.until);
  const c = drawDays(byId("diagram"), [...uncoveredRows(plan).filter(inView), ...rows], 96, 21, 250);
  label(c.back, c.right + 22, 9, `Where it is at ${moment(desk.now)}`, { fill: INK, "font-weight": "bold" });
  for (const bar of c.plot.querySelectorAll("rect")) markLateness(c, bar, subjects.get(bar)?.trip);
  return c;
}

// A line as long as the feed's delay, with its minutes.
function markLateness(c, bar, trip) {
  const late = trip && laterByFeed(trip);
  if (!late) return;
  const y = +bar.getAttribute("y") + 8, end = c.x(trip.arrival + late), quiet = { "pointer-events": "none" };
  shape(c.plot, "path", { d: `M${c.x(trip.arrival)},${y}H${end}v-6v12`, stroke: INK, "stroke-width": 2, ...quiet });
  label(c.plot, end + 3, y, `+${Math.round(late / 60)}`, { class: "late", fill: INK, "font-weight": "bold", stroke: "#fff", "stroke-width": 3, "paint-order": "stroke", ...quiet });
}

function drawLineNow() {
  const c = drawDiagram(desk.plan);
  if (!c) return drawDays(byId("diagram"), []);
  const stations = c.line.stations.map(([name]) => name), hops = hopsOf(c.line);
  const place = (top, height, x, width, row, subject, words) =>
    subjects.set(shape(c.back, "rect", { class: "place", x, y: top, width, height }, () => words), { row, ...subject });
  stations.slice(1).forEach((name, n) => {
    // Neighbours on the axis may lie on two branches, so the stretch is the shortest hop that spans them.
    const [top, foot] = [c.y(stations[n]), c.y(name)], length = (hop) => c.y(hop[1]) - c.y(hop[0]);
    const [between] = hops.filter(([a, b]) => c.y(a) <= top && foot <= c.y(b)).sort((a, b) => length(a) - length(b));
    if (between && foot > top) place(top, foot - top, c.left, c.right - c.left, (top + foot) / 2, { between }, `The line ${between.join(" to ")}`);
  });
  for (const station of stations) place(c.y(station) - 6, 12, 0, c.left, c.y(station), { station }, station);
  drawClosures(c, new Set(stations));
  return c;
}

// The pairs of stations that a line's trains run between without a call, the upper one first.
function hopsOf(line) {
  const order = line.stations.map(([name]) => name), hops = new Map();
  for (const trip of line.trips.map((n) => data.trips[n])) {
    const calls = [trip.origin, ...data.calls[trip.via].map(([station]) => station), trip.destination];
    for (const hop of calls.slice(1).map((station, n) => [calls[n], station].sort((a, b) => order.indexOf(a) - order.indexOf(b))))
      hops.set(JSON.stringify(hop), hop);
  }
  return [...hops.values()];
}

function drawClosures(c, stations) {
  const hatch = shape(c.svg, "pattern", { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  rule(hatch, 1, 0, 1, 7, INK);
  for (const { event } of standingNow().filter((standing) => standing.event.kind === "blockage")) {
    const ends = event.between ?? [event.station];
    if (!ends.every((name) => stations.has(name))) continue;
    const margin = event.station ? 5 : 0, [top, foot] = [Math.min(...ends.map(c.y)) - margin, Math.max(...ends.map(c.y)) + margin];
    const x = c.x(Math.max(desk.now, event.from ?? 0)), width = c.x(event.until ?? NIGHT) - x;
    if (width > 0) shape(c.plot, "rect", { class: "closed", x, y: top, width, height: foot - top, fill: "url(#hatch)", stroke: INK, "pointer-events": "none" });
  }
}

// The past is shaded, up to a line that says its time.
function drawNow(c) {
  const x = c.x(desk.now), quiet = { "pointer-events": "none" };
  c.plot.prepend(shape(c.plot, "rect", { y: 18, width: Math.max(0, x), height: c.height, fill: INK, opacity: 0.06, ...quiet }));
  if (x < c.left || x > c.right) return;
  for (const time of c.back.querySelectorAll("text[y='9'][text-anchor]")) if (Math.abs(time.getAttribute("x") - x) < 50) time.remove();
  shape(c.svg, "line", { class: "now", x1: x, x2: x, y1: 16, y2: c.height, stroke: INK, "stroke-width": 2, ...quiet });
  shape(c.svg, "rect", { x: x - 32, width: 64, height: 17, rx: 3, fill: INK, ...quiet });
  label(c.svg, x, 9, `now ${clock(desk.now - midnight())}`, { fill: "#fff", "text-anchor": "middle", "font-weight": "bold", ...quiet });
}

const picks = () => [...byId("diagram").querySelectorAll(".pick")];
const pickKey = ({ unit, trip, station, between }) => JSON.stringify([unit, trip?.id, station, between]);

// The chart is one stop for the Tab key, at whatever was picked last.
function offerPicks(c, hadFocus) {
  const nodes = [...c.svg.querySelectorAll("text, rect, polyline")].filter((node) => subjects.has(node));
  for (const node of nodes) {
    const { unit } = subjects.get(node), words = tips.get(node)?.().split("\n").slice(0, 3).join(", ") ?? `Unit ${unit}`;
    for (const [name, value] of [["role", "button"], ["tabindex", -1], ["aria-label", words]]) node.setAttribute(name, value);
    node.classList.add("pick");
  }
  const current = nodes.find((node) => pickKey(subjects.get(node)) === picked) ?? nodes[0];
  current?.setAttribute("tabindex", 0);
  if (hadFocus) current?.focus({ preventScroll: true });
}

function drawChart() {
  const hadFocus = byId("diagram").contains(document.activeElement);
  data.failed = standingNow().map(({ event }) => event.unit).filter(Boolean);
  const c = chartShown === "units" ? drawUnitsNow() : drawLineNow();
  drawNow(c);
  offerPicks(c, hadFocus);
}

// Left and right go along a row, and up and down to what is nearest in the next one.
function neighbour(node, key) {
  const rowOf = (other) => subjects.get(other).row, x = (other) => (other.classList.contains("place") ? -1 : other.getBBox().x);
  const way = key === "ArrowRight" || key === "ArrowDown" ? 1 : -1, isAlong = key === "ArrowRight" || key === "ArrowLeft";
  if (isAlong) {
    const row = picks().filter((other) => rowOf(other) === rowOf(node)).sort((a, b) => (a.tagName === "text" ? -1 : b.tagName === "text" ? 1 : x(a) - x(b)));
    return row[row.indexOf(node) + way];
  }
  const ahead = picks().filter((other) => (rowOf(other) - rowOf(node)) * way > 0);
  const nearest = Math.min(...ahead.map((other) => rowOf(other) * way));
  return ahead.filter((other) => rowOf(other) * way === nearest).sort((a, b) => Math.abs(x(a) - x(node)) - Math.abs(x(b) - x(node)))[0];
}

function moveTo(node) {
  for (const other of picks()) other.setAttribute("tabindex", other === node ? 0 : -1);
  picked = pickKey(subjects.get(node));
  node.focus();
}

function pick(node) {
  moveTo(node);
  byId("tip").hidden = true;
  reportOn(subjects.get(node), tips.get(node)?.());
}

byId("diagram").onclick = ({ target }) => subjects.has(target) && pick(target);
byId("diagram").onkeydown = (event) => {
  const { key, target } = event;
  if (!subjects.has(target) || !(key.startsWith("Arrow") || key === "Enter" || key === " ")) return;
  event.preventDefault();
  if (!key.startsWith("Arrow")) return pick(target);
  const next = neighbour(target, key) ?? target, { left, bottom } = (moveTo(next), next.getBoundingClientRect());
  showTip({ target: next, clientX: Math.max(0, left), clientY: bottom - 8 });
};
byId("diagram").addEventListener("focusout", () => { byId("tip").hidden = true; });

function showChart(name) {
  chartShown = name;
  for (const other in KEYS) byId(`show-${other}`).setAttribute("aria-pressed", other === name);
  byId("line").hidden = name !== "lines";
  byId("key").textContent = KEYS[name];
}
for (const name in KEYS) byId(`show-${name}`).onclick = () => { showChart(name); drawChart(); };
byId("line").onchange = drawChart;
byId("filter").oninput = ({ target }) => { view.text = target.value.trim().toLowerCase(); drawChart(); };

function listLines() {
  const choice = byId("line"), chosen = choice.selectedOptions[0]?.textContent;
  choice.replaceChildren();
  data.diagrams.forEach(({ title }, n) => Object.assign(html(choice, "option", title), { value: n, selected: title === chosen }));
}

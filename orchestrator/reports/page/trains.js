// The charts of trains: each unit's day, before and after, alternatives, and train diagrams.
function prepared(rotations, trips) {
  const on = trips.map(() => []);
  for (const rotation of rotations) for (const n of rotation.trips) on[n].push(rotation);
  const order = (a, b) => a.type.localeCompare(b.type) || a.unit.localeCompare(b.unit, "en", { numeric: true });
  return { rotations: [...rotations].sort(order), trips, on };
}
const plans = data.plans.map((rotations) => prepared(rotations, data.trips));
const before = prepared(data.before, data.earlierTrips);

const mentions = (...names) => names.some((name) => name?.toLowerCase().includes(view.text));
const tripMatches = (trip) => mentions(trip.id, trip.number, trip.line, trip.origin, trip.destination);
const unitShown = (plan, r) =>
  !view.hidden.has(r.type) && (mentions(r.unit, r.type) || r.trips.some((n) => tripMatches(plan.trips[n])));
const tripShown = (plan, n) =>
  !view.hidden.has(plan.on[n][0]?.type) && (tripMatches(plan.trips[n]) || plan.on[n].some((r) => mentions(r.unit, r.type)));
const places = (plan, n, what) => plan.on[n].reduce((sum, r) => sum + types.get(r.type)[what], 0);

const tripTip = (plan, n) => () => {
  const trip = plan.trips[n], units = plan.on[n];
  return [
    `${trip.number ?? trip.id}${trip.line ? `  (${trip.line})` : ""}${trip.number ? `  id ${trip.id}` : ""}`,
    `${clock(trip.departure)} ${trip.origin} → ${clock(trip.arrival)} ${trip.destination}, ${trip.km} km`,
    units.length ? `${units.map((r) => r.unit).join(" + ")}, type ${units[0].type}` : "No unit",
    `${trip.passengers} passengers, ${places(plan, n, "seats")} seats; ${trip.bikes} bicycles, ${places(plan, n, "bikes")} places`,
  ].join("\n");
};

// Rows are { name, plan, trips, type, pale, strong }. A row with no type is of trips that nobody runs.
// `strong` picks the trips that stand out; by default they are those that pass the filter.
function drawDays(box, rows, left = 130, step = 17) {
  const top = (row) => 22 + (row + Math.floor(row / 36)) * step;
  const tall = top(rows.length - 1) + step + 2, c = timeChart(box, tall > 382 ? tall + 19 : Math.max(44, tall), left);
  if (!rows.length) label(c.back, left + 8, 32, "Nothing to show.");
  rows.forEach(({ name, plan, trips, type, pale, strong = (n) => tripShown(plan, n) }, row) => {
    if (row && row % 36 === 0) c.clocks(top(row) - step / 2 - 2);
    const y = top(row), height = step - 4, alarm = !type || (data.failed.includes(name) && !pale);
    label(c.back, left - 8, y + height / 2, short(name, Math.floor(left / 6.5)), { "text-anchor": "end", fill: alarm ? RED : pale ? SOFT : INK });
    const group = shape(c.plot, "g", { class: "day" }), colour = types.get(type)?.colour ?? RED;
    if (type && trips.length)
      rule(group, c.x(plan.trips[trips[0]].departure), y + height / 2, c.x(plan.trips[trips.at(-1)].arrival), y + height / 2, "#b9c2cc");
    for (const n of trips) {
      const trip = plan.trips[n], x = c.x(trip.departure), width = Math.max(1.5, c.x(trip.arrival) - x);
      if (trip.arrival < view.from || trip.departure > view.until) continue;
      const outline = plan.on[n].length === 2 ? { stroke: "#000", "stroke-width": 2.5 } : type ? {} : { stroke: RED, fill: "#fde3e1" };
      const faint = pale ? 0.35 : strong(n) ? 1 : 0.2;
      shape(group, "rect", { x, y, width, height, rx: 2, fill: colour, "fill-opacity": faint, ...outline }, tripTip(plan, n));
      const captions = trip.number
        ? [`${trip.number} → ${trip.destination}`, trip.number, trip.number.split(/[ /]/).find((word) => /\d/.test(word))]
        : [`${trip.origin} → ${trip.destination}`, `→ ${trip.destination}`, trip.line];
      const words = captions.find((t) => t && t.length * 5.6 + 6 < width);
      if (words && height > 11)
        label(group, x + 3, y + height / 2, words, { fill: faint < 1 || !type ? INK : "#fff", "font-size": 10, "pointer-events": "none" });
    }
  });
}

const dayRow = (plan, r) => ({ name: r.unit, plan, trips: r.trips, type: r.type });
const uncoveredRows = (plan) => {
  const rows = [];
  const left = [...plan.trips.keys()].filter((n) => !plan.on[n].length && !plan.trips[n].optional);
  for (const n of left.sort((a, b) => plan.trips[a].departure - plan.trips[b].departure)) {
    const free = rows.find((row) => plan.trips[row.trips.at(-1)].arrival < plan.trips[n].departure);
    if (free) free.trips.push(n); else rows.push({ name: "no unit", plan, trips: [n] });
  }
  return rows;
};

function drawUnits(plan) {
  const shown = plan.rotations.filter((r) => unitShown(plan, r));
  drawDays(byId("units"), [...uncoveredRows(plan), ...shown.map((r) => dayRow(plan, r))], 110);
  byId("shown").textContent = `${shown.length} of ${plan.rotations.length} units`;
}

const dayKey = (plan, r) => r && JSON.stringify([r.type, r.trips.map((n) => [plan.trips[n].id, plan.trips[n].arrival])]);

function drawChanges(plan) {
  const [was, is] = [before, plan].map((p) => new Map(p.rotations.map((r) => [r.unit, r])));
  const rows = uncoveredRows(plan);
  for (const unit of new Set([...data.failed, ...is.keys(), ...was.keys()])) {
    const old = was.get(unit), fresh = is.get(unit);
    if (dayKey(before, old) === dayKey(plan, fresh)) continue;
    if (!(old && unitShown(before, old)) && !(fresh && unitShown(plan, fresh))) continue;
    if (old) rows.push({ ...dayRow(before, old), name: `${unit} before`, pale: true });
    rows.push(dayRow(plan, fresh ?? { ...old, trips: [] }));
  }
  drawDays(byId("changes"), rows, 110);
}

function drawAlternatives() {
  const box = byId("alternatives"), reference = data.now === null ? plans[0] : before;
  const kinds = new Map(reference.trips.map((trip, n) => [trip.id, reference.on[n].map((r) => r.type).join()]));
  const known = new Set(reference.rotations.map((r) => dayKey(reference, r)));
  box.replaceChildren();
  const panels = plans.filter((plan) => plan !== reference).map((plan) => {
    const panel = html(box, "div");
    html(panel, "h3", `Plan ${plans.indexOf(plan) + 1}: units that differ from ${data.now === null ? "plan 1" : "the plan before"}`);
    return [plan, html(panel, "div")];
  });
  for (const [plan, panel] of panels) {
    const retyped = (r) => r.trips.some((n) => kinds.get(plan.trips[n].id) !== plan.on[n].map((o) => o.type).join());
    const differs = (r) => (data.now === null ? retyped(r) : !known.has(dayKey(plan, r)));
    drawDays(panel, [...uncoveredRows(plan), ...plan.rotations.filter(differs).map((r) => dayRow(plan, r))], 70, 14);
  }
}

function drawDiagram(plan) {
  const line = data.diagrams[byId("line").value];
  if (!line) return;
  // Distances are true, except that terminals are kept far enough apart to be labelled.
  const length = greatest(line.stations.map(([, km]) => km), 1), at = new Map(), tall = line.stations.length > 2 ? 400 : 200;
  let shift = 0, lastEnd = -Infinity;
  for (const [name, km, end] of line.stations) {
    if (end) shift = Math.max(shift, lastEnd + 18 - (km / length) * tall);
    at.set(name, (km / length) * tall + shift);
    if (end) lastEnd = at.get(name);
  }
  const c = timeChart(byId("diagram"), tall + shift + 70, 170), y = (name) => 36 + at.get(name), labelled = [];
  label(c.back, 4, 9, short(line.title, 22), { fill: INK, "font-weight": "bold" });
  for (const [name, , end] of [...line.stations].sort((a, b) => b[2] - a[2])) {
    if (!end && labelled.some((other) => Math.abs(other - y(name)) < 12)) continue;
    labelled.push(y(name));
    rule(c.back, c.left, y(name), c.right, y(name), end ? "#b9c2cc" : RULE);
    label(c.back, c.left - 8, y(name), short(name, 27), { "text-anchor": "end", fill: end ? INK : SOFT });
  }
  const here = new Set(line.trips);
  for (const n of line.trips) {
    const trip = plan.trips[n], units = plan.on[n], stroke = types.get(units[0]?.type)?.colour ?? (trip.optional ? SOFT : RED);
    const stops = [[trip.origin, trip.departure], ...trip.via.flatMap(([s, a, d]) => [[s, a], [s, d]]), [trip.destination, trip.arrival]];
    const points = stops.map(([station, time]) => `${c.x(time)},${y(station).toFixed(1)}`).join(" ");
    const group = shape(c.plot, "g", { class: "train", fill: "none", stroke, opacity: tripShown(plan, n) ? 1 : 0.1 });
    shape(group, "polyline", { points, "stroke-width": units.length === 2 ? 5 : 1.8, "stroke-dasharray": units.length ? "none" : "5 4" });
    shape(group, "polyline", { points, stroke: "transparent", "stroke-width": 9 }, tripTip(plan, n));
    for (const next of units.map((r) => r.trips[r.trips.indexOf(n) + 1]).filter((m) => here.has(m))) {
      const bend = y(trip.destination) >= y(trip.origin) ? 7 : -7;
      shape(group, "path", { d: `M${c.x(trip.arrival)},${y(trip.destination)}v${bend}H${c.x(plan.trips[next].departure)}v${-bend}`, "stroke-width": 0.7 });
    }
  }
}

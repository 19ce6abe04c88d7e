// The charts of trains: each unit's day, before and after, alternatives, and train diagrams.
function prepared(rotations, trips) {
  const on = trips.map(() => []);
  for (const rotation of rotations) for (const n of rotation.trips) on[n].push(rotation);
  const order = (a, b) => a.type.localeCompare(b.type) || a.unit.localeCompare(b.unit, "en", { numeric: true });
  // In a cycle, each rotation is followed by the one that its unit runs next.
  const byUnit = new Map(rotations.map((r) => [r.unit, r])), inOrder = new Set();
  for (let r of [...rotations].sort(order)) for (; r && !inOrder.has(r); r = byUnit.get(r.next)) inOrder.add(r);
  return { rotations: [...inOrder], trips, on };
}
function withHolds(holds, timetabled = data.trips) {
  const trips = [...timetabled];
  for (const [n, held] of holds) trips[n] = { ...trips[n], held, departure: trips[n].departure + held, arrival: trips[n].arrival + held };
  return trips;
}
const plans = data.plans.map((rotations, n) => prepared(rotations, withHolds(data.holds[n])));
const before = prepared(data.before, data.earlierTrips);

const mentions = (...names) => names.some((name) => name?.toLowerCase().includes(view.text));
const tripMatches = (trip) => mentions(trip.id, trip.number, trip.line, trip.origin, trip.destination);
const unitShown = (plan, r) =>
  !view.hidden.has(r.type) && (mentions(r.unit, r.type) || r.trips.some((n) => tripMatches(plan.trips[n])));
const tripShown = (plan, n) =>
  !view.hidden.has(plan.on[n][0]?.type) && (tripMatches(plan.trips[n]) || plan.on[n].some((r) => mentions(r.unit, r.type)));
const inService = (trip) => !trip.is_empty_run && !trip.is_visit;
const places = (plan, n, what) => plan.on[n].reduce((sum, r) => sum + types.get(r.type)[what], 0);

const tripTip = (plan, n) => () => {
  const trip = plan.trips[n], units = plan.on[n], at = (time) => clock(time - (trip.day - 1) * DAY);
  if (trip.is_visit) return `Workshop slot ${trip.name} at ${trip.origin}, ${at(trip.departure)} to ${at(trip.arrival)}, for ${trip.does.join(", ")}\n${units.map((r) => r.unit).join(", ")}`;
  return [
    `${trip.is_empty_run ? "Empty run " : ""}${trip.name}${trip.line ? `  (${trip.line})` : ""}${trip.name === trip.id ? "" : `  id ${trip.id}`}`,
    `${at(trip.departure)} ${trip.origin} → ${at(trip.arrival)} ${trip.destination}, ${trip.km} km`,
    units.length ? `${units.map((r) => r.unit).join(" + ")}, type ${[...new Set(units.map((r) => r.type))].join(" + ")}` : "No unit",
    !trip.is_empty_run && `${trip.passengers} passengers, ${places(plan, n, "seats")} seats; ${trip.bikes} bicycles, ${places(plan, n, "bikes")} places`,
    trip.held && `Held for ${+(trip.held / 60).toFixed(1)} min`,
    trip.continues && `Goes on as ${plan.trips.find((other) => other.id === trip.continues)?.name ?? trip.continues}, with its passengers`,
  ].filter(Boolean).join("\n");
};

// Each night within the period, from the unit's last arrival or from midnight, with its station.
function drawNights(c, group, { plan, trips, nights }, y) {
  const steps = trips.map((n) => plan.trips[n]);
  nights.slice(1, -1).forEach((station, index) => {
    const night = index + 1, middle = night * DAY + 3600;
    const from = Math.max(middle - DAY / 2, steps.findLast((trip) => trip.day <= night)?.arrival ?? 0);
    const until = Math.min(middle + DAY / 2, steps.find((trip) => trip.day > night)?.departure ?? Infinity);
    if (until <= Math.max(from, view.from) || from >= view.until) return;
    const x = c.x(Math.max(from, view.from)), width = c.x(Math.min(until, view.until)) - x;
    shape(group, "rect", { class: "night", x, y: y - 6, width, height: 12, fill: "#e9edf5" }, () => `Night after ${data.days[index]} at ${station}`);
    if (width > 34)
      label(group, x + width / 2, y, short(station, Math.floor((width - 4) / 5.2)), { "text-anchor": "middle", "font-size": 9, "pointer-events": "none" });
  });
}

function captionsOf(trip) {
  if (trip.is_empty_run) return [`empty → ${trip.destination}`, "empty"];
  if (trip.is_visit && data.services.length > 1) return [`${trip.does.join(", ")} ${trip.origin}`, trip.does[0], data.letters[trip.does[0]]];
  if (trip.is_visit) return [`workshop ${trip.origin}`, "workshop", "W"];
  return [`${trip.name} → ${trip.destination}`, trip.name, trip.number?.split(/[ /]/).find((word) => /\d/.test(word))];
}

// Rows are { name, plan, trips, type, nights, after, pale, strong }. A row with no type is of trips that nobody runs.
// `strong` picks the trips that stand out; by default they are those that pass the filter.
function drawDays(box, rows, left = 130, step = 17, right = undefined) {
  const top = (row) => 22 + (row + Math.floor(row / 36)) * step;
  const tall = top(rows.length - 1) + step + 2, c = timeChart(box, tall > 382 ? tall + 19 : Math.max(44, tall), left, right);
  if (!rows.length) label(c.back, left + 8, 32, "Nothing to show.");
  rows.forEach(({ name, plan, trips, type, nights = [], after, pale, strong = (n) => tripShown(plan, n) }, row) => {
    if (row && row % 36 === 0) c.clocks(top(row) - step / 2 - 2);
    const y = top(row), height = step - 4, alarm = !type || (data.failed.includes(name) && !pale);
    const heading = label(c.back, left - 8, y + height / 2, short(name, Math.floor(left / 6.5)), { "text-anchor": "end", fill: alarm ? RED : pale ? SOFT : INK });
    if (type) subjects.set(heading, { row, unit: name });
    if (after && right) label(c.back, c.right + 6, y + height / 2, short(after, Math.floor(right / 6.5)));
    const group = shape(c.plot, "g", { class: "day" }), colour = types.get(type)?.colour ?? RED;
    if (type && trips.length)
      rule(group, c.x(plan.trips[trips[0]].departure), y + height / 2, c.x(plan.trips[trips.at(-1)].arrival), y + height / 2, "#b9c2cc");
    drawNights(c, group, { plan, trips, nights }, y + height / 2);
    for (const n of trips) {
      const trip = plan.trips[n], x = c.x(trip.departure), width = Math.max(1.5, c.x(trip.arrival) - x);
      if (trip.arrival < view.from || trip.departure > view.until) continue;
      const outline = trip.is_empty_run ? { class: "empty", fill: "#fff", stroke: INK, "stroke-dasharray": "2 1.5" }
        : trip.is_visit ? { class: "visit", fill: INK }
        : plan.on[n].length > 1 ? { stroke: "#000", "stroke-width": Math.min(2.5, width / 6) }
        : type ? {} : { stroke: RED, fill: "#fde3e1" };
      const faint = pale ? 0.35 : strong(n) ? 1 : 0.2;
      const bar = shape(group, "rect", { x, y, width, height, rx: 2, fill: colour, "fill-opacity": faint, ...outline }, tripTip(plan, n));
      subjects.set(bar, { row, unit: type && name, trip });
      const captions = [...captionsOf(trip), ...(trip.number || !inService(trip) ? [] : [`→ ${trip.destination}`, trip.line])];
      const from = Math.max(x, c.left), room = Math.min(x + width, c.right) - from;
      const words = captions.find((t) => t && t.length * 5.6 + 4 < room);
      if (words && height > 11)
        label(group, from + 2, y + height / 2, words, { fill: faint < 1 || !type || trip.is_empty_run ? INK : "#fff", "font-size": 10, "pointer-events": "none" });
    }
  });
  return c;
}

const dayRow = (plan, r) => ({ name: r.unit, plan, trips: r.trips, type: r.type, nights: r.nights, after: r.next && `→ ${r.next}` });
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
  drawDays(byId("units"), [...uncoveredRows(plan), ...shown.map((r) => dayRow(plan, r))], 110, 17, shown.some((r) => r.next) ? 90 : undefined);
  byId("shown").textContent = `${shown.length} of ${plan.rotations.length} units`;
}

const dayKey = (plan, r) => r && JSON.stringify([r.type, r.trips.map((n) => [plan.trips[n].id, plan.trips[n].arrival])]);

// The trips with no unit, and each unit whose work differs between two plans: pale as it was, then as it is.
function changeRows(before, plan, failed) {
  const [was, is] = [before, plan].map((p) => new Map(p.rotations.map((r) => [r.unit, r])));
  const rows = uncoveredRows(plan);
  for (const unit of new Set([...failed, ...is.keys(), ...was.keys()])) {
    const old = was.get(unit), fresh = is.get(unit);
    if (dayKey(before, old) === dayKey(plan, fresh)) continue;
    if (!(old && unitShown(before, old)) && !(fresh && unitShown(plan, fresh))) continue;
    if (old) rows.push({ ...dayRow(before, old), name: `${unit} before`, pale: true });
    rows.push(dayRow(plan, fresh ?? { ...old, trips: [], nights: [] }));
  }
  return rows;
}

const drawChanges = (plan) => drawDays(byId("changes"), changeRows(before, plan, data.failed), 110);

function drawAlternatives() {
  const box = byId("alternatives"), reference = data.now === null ? plans[0] : before;
  const trainOf = (plan, n) => plan.on[n].map((r) => r.type).sort().join();
  const kinds = new Map(reference.trips.map((trip, n) => [trip.id, trainOf(reference, n)]));
  const known = new Set(reference.rotations.map((r) => dayKey(reference, r)));
  box.replaceChildren();
  const panels = plans.filter((plan) => plan !== reference).map((plan) => {
    const panel = html(box, "div");
    html(panel, "h3", `Plan ${plans.indexOf(plan) + 1}: units that differ from ${data.now === null ? "plan 1" : "the plan before"}`);
    return [plan, html(panel, "div")];
  });
  for (const [plan, panel] of panels) {
    const retyped = (r) => r.trips.some((n) => inService(plan.trips[n]) && kinds.get(plan.trips[n].id) !== trainOf(plan, n));
    const differs = (r) => (data.now === null ? retyped(r) : !known.has(dayKey(plan, r)));
    drawDays(panel, [...uncoveredRows(plan), ...plan.rotations.filter(differs).map((r) => dayRow(plan, r))], 70, 14);
  }
}

// Several days of trains would be a blur, so then the diagram has the first of them.
function drawDiagram(plan) {
  if (view.until - view.from > 1.5 * DAY && SEVERAL_DAYS)
    return within(hoursOf(dayAt(view.from + DAY / 2)), () => drawDiagram(plan));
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
  label(c.back, 4, 9, short(`${SEVERAL_DAYS ? `${data.days[dayAt((view.from + view.until) / 2)]}: ` : ""}${line.title}`, 22), { fill: INK, "font-weight": "bold" });
  for (const [name, , end] of [...line.stations].sort((a, b) => b[2] - a[2])) {
    if (!end && labelled.some((other) => Math.abs(other - y(name)) < 12)) continue;
    labelled.push(y(name));
    rule(c.back, c.left, y(name), c.right, y(name), end ? "#b9c2cc" : RULE);
    label(c.back, c.left - 8, y(name), short(name, 27), { "text-anchor": "end", fill: end ? INK : SOFT });
  }
  const here = new Set(line.trips);
  for (const n of line.trips) {
    const trip = plan.trips[n], units = plan.on[n], stroke = types.get(units[0]?.type)?.colour ?? (trip.optional ? SOFT : RED);
    if (trip.arrival < view.from - 6 * 3600 || trip.departure > view.until) continue;
    const via = data.calls[trip.via].flatMap(([station, ...times]) => times.map((time) => [station, trip.departure + time]));
    const stops = [[trip.origin, trip.departure], ...via, [trip.destination, trip.arrival]];
    const points = stops.map(([station, time]) => `${c.x(time)},${y(station).toFixed(1)}`).join(" ");
    const group = shape(c.plot, "g", { class: "train", fill: "none", stroke, opacity: tripShown(plan, n) ? 1 : 0.1 });
    shape(group, "polyline", { points, "stroke-width": units.length > 1 ? 5 : 1.8, "stroke-dasharray": units.length ? "none" : "5 4" });
    const target = shape(group, "polyline", { points, stroke: "transparent", "stroke-width": 9 }, tripTip(plan, n));
    subjects.set(target, { row: y(trip.origin), unit: units[0]?.unit, trip });
    for (const next of units.map((r) => r.trips[r.trips.indexOf(n) + 1]).filter((m) => here.has(m) && plan.trips[m].day === trip.day)) {
      const bend = y(trip.destination) >= y(trip.origin) ? 7 : -7;
      shape(group, "path", { d: `M${c.x(trip.arrival)},${y(trip.destination)}v${bend}H${c.x(plan.trips[next].departure)}v${-bend}`, "stroke-width": 0.7 });
    }
  }
  return { ...c, y, line };
}

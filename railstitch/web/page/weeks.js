// The charts that have a line for each day's work: the diagrams, and one unit's whole period.

// A row whose steps, of one day, are moved on to the first day's clock.
function onOneClock(plan, steps) {
  const trips = steps.map((n) => plan.trips[n]).map((trip) => {
    const shift = (trip.day - 1) * DAY;
    return { ...trip, day: 1, departure: trip.departure - shift, arrival: trip.arrival - shift };
  });
  return { plan: { trips, on: steps.map((n) => plan.on[n]) }, trips: [...trips.keys()] };
}

function drawOnOneClock(box, rows, left, step) {
  const trips = rows.flatMap((row) => row.plan.trips);
  const from = trips.reduce((first, trip) => Math.min(first, trip.departure), 5 * 3600), until = greatest(trips.map((trip) => trip.arrival), 22 * 3600);
  within({ from: Math.max(0, from - 900), until: until + 900, anyDay: true }, () => drawDays(box, rows, left, step, 150));
  scales.delete(box.querySelector("svg"));
}

function drawDayDiagrams(plan) {
  const choice = byId("day-group"), groups = data.books[view.plan], chosen = Math.max(0, choice.selectedIndex);
  choice.replaceChildren();
  groups.forEach((group, n) => { html(choice, "option", `${group.days}: ${group.diagrams.length} diagrams`).selected = n === chosen; });
  // Each plan has empty runs of its own, which may share their ids with another's.
  const position = new Map(plan.rotations.flatMap((r) => r.trips).map((n) => [plan.trips[n].id, n]));
  const rows = groups[chosen].diagrams.map(({ number, days, type, units, nights: [before, after], steps }) => ({
    name: `${number}${units > 1 ? ` (×${units})` : ""} · ${days} · ${before}`,
    ...onOneClock(plan, steps.map((id) => position.get(id))), type, after,
  }));
  const isShown = (row) => !view.hidden.has(row.type) && row.trips.some((n) => tripShown(row.plan, n));
  drawOnOneClock(byId("day-diagrams"), rows.filter(isShown), 230, 20);
}

function drawDayByDay(plan) {
  const choice = byId("rotation"), shown = plan.rotations.filter((r) => unitShown(plan, r));
  const rotation = shown.find((r) => r.unit === choice.value) ?? shown[0];
  choice.replaceChildren();
  for (const r of shown) html(choice, "option", r.unit).selected = r === rotation;
  byId("onward").hidden = !rotation?.next;
  byId("onward").textContent = `Then as ${rotation?.next}`;
  byId("onward").onclick = () => showRotation(rotation.next);
  const rows = (rotation ? data.days : []).map((name, index) => {
    const own = rotation.trips.filter((n) => plan.trips[n].day === index + 1);
    const [before, after] = rotation.nights.slice(index).map((station) => short(station, 22));
    return { name: `${name}  ${before}`, ...onOneClock(plan, own), type: rotation.type, after };
  });
  drawOnOneClock(byId("day-by-day"), rows, 190, 24);
}

function showRotation(unit) {
  byId("rotation").value = unit;
  drawDayByDay(plans[view.plan]);
  byId("day-by-day").scrollIntoView({ block: "nearest" });
}

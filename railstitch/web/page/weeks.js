// The chart of one unit's whole period, with a line for each day.
function drawDayByDay(plan) {
  const choice = byId("rotation"), shown = plan.rotations.filter((r) => unitShown(plan, r));
  const rotation = shown.find((r) => r.unit === choice.value) ?? shown[0];
  choice.replaceChildren();
  for (const r of shown) html(choice, "option", r.unit).selected = r === rotation;
  byId("onward").hidden = !rotation?.next;
  byId("onward").textContent = `Then as ${rotation?.next}`;
  byId("onward").onclick = () => showRotation(rotation.next);
  // Each day's trips are moved on to the first day's clock.
  const trips = [], on = [];
  const rows = (rotation ? data.days : []).map((name, index) => {
    const own = rotation.trips.filter((n) => plan.trips[n].day === index + 1).map((n) => {
      const { departure, arrival } = plan.trips[n];
      on.push(plan.on[n]);
      return trips.push({ ...plan.trips[n], day: 1, departure: departure - index * DAY, arrival: arrival - index * DAY }) - 1;
    });
    const [before, after] = rotation.nights.slice(index).map((station) => short(station, 22));
    return { name: `${name}  ${before}`, plan: { trips, on }, trips: own, type: rotation.type, after };
  });
  const from = Math.min(5 * 3600, ...trips.map((trip) => trip.departure)), until = greatest(trips.map((trip) => trip.arrival), 22 * 3600);
  within({ from: Math.max(0, from - 900), until: until + 900, anyDay: true }, () => drawDays(byId("day-by-day"), rows, 190, 24, 150));
  scales.delete(byId("day-by-day").querySelector("svg"));
}

function showRotation(unit) {
  byId("rotation").value = unit;
  drawDayByDay(plans[view.plan]);
  byId("day-by-day").scrollIntoView({ block: "nearest" });
}

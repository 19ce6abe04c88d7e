// Each unit's kilometres since its last visit. A row's height is the limit.
function drawMileage(plan) {
  const shown = plan.rotations.filter((r) => r.readings && types.get(r.type).max_km && unitShown(plan, r));
  byId("mileage-part").hidden = !plan.rotations.some((r) => r.readings && types.get(r.type).max_km);
  const step = 26, height = 21, c = timeChart(byId("mileage"), 26 + shown.length * step + (shown.length > 14) * 18, 110, 130);
  shown.forEach((r, row) => {
    const { colour, max_km: limit } = types.get(r.type), floor = 24 + row * step + height;
    const y = (km) => floor - Math.min(1, km / limit) * height, amount = (km) => Math.round(km).toLocaleString("en");
    const steps = r.trips.map((n) => plan.trips[n]), last = r.readings.at(-1);
    const points = steps.flatMap((trip, n) => [[trip.departure, r.readings[n]], [trip.is_visit ? trip.departure : trip.arrival, r.readings[n + 1]]]);
    const outline = [[DAWN, 0], [DAWN, r.readings[0]], ...points, [NIGHT, last], [NIGHT, 0]];
    label(c.back, c.left - 8, floor - height / 2, short(r.unit, 16), { "text-anchor": "end", fill: INK });
    label(c.back, c.right + 6, floor - height / 2, `${amount(last)} of ${amount(limit)} km`);
    rule(c.back, c.left, y(limit), c.right, y(limit), "#e9a9a5");
    shape(c.plot, "polygon", { points: outline.map(([time, km]) => `${c.x(time)},${y(km).toFixed(1)}`).join(" "), fill: colour, "fill-opacity": 0.55 },
      () => `${r.unit}: at most ${amount(greatest(r.readings))} of ${amount(limit)} km`);
    steps.forEach((trip, n) => {
      if (!trip.is_visit) return;
      const x = c.x(trip.departure), width = Math.max(2, c.x(trip.arrival) - x);
      shape(c.plot, "rect", { class: "visit", x, y: y(limit), width, height, fill: INK },
        () => `${tripTip(plan, r.trips[n])()}\n${r.unit} comes in with ${amount(r.readings[n])} km`);
    });
  });
}

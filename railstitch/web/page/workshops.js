// Each unit's kilometres since it last had each service. A row's height is the limit.
function drawMileage(plan) {
  const counters = plan.rotations.flatMap((r) => Object.entries(r.readings ?? {}).map(([service, own]) => ({ r, service, ...own })));
  const shown = counters.filter(({ r }) => unitShown(plan, r)), namesServices = data.services.length > 1;
  byId("mileage-part").hidden = !counters.length;
  const step = 26, height = 21, c = timeChart(byId("mileage"), 26 + shown.length * step + (shown.length > 14) * 18, namesServices ? 150 : 110, 130);
  shown.forEach(({ r, service, limit, km: readings }, row) => {
    const { colour } = types.get(r.type), floor = 24 + row * step + height;
    const y = (km) => floor - Math.min(1, km / limit) * height, amount = (km) => Math.round(km).toLocaleString("en");
    const steps = r.trips.map((n) => plan.trips[n]), last = readings.at(-1);
    const points = steps.flatMap((trip, n) => [[trip.departure, readings[n]], [trip.is_visit ? trip.departure : trip.arrival, readings[n + 1]]]);
    const outline = [[DAWN, 0], [DAWN, readings[0]], ...points, [NIGHT, last], [NIGHT, 0]];
    label(c.back, c.left - 8, floor - height / 2, namesServices ? `${short(r.unit, 11)}, ${short(service, 11)}` : short(r.unit, 16), { "text-anchor": "end", fill: INK });
    label(c.back, c.right + 6, floor - height / 2, `${amount(last)} of ${amount(limit)} km`);
    rule(c.back, c.left, y(limit), c.right, y(limit), "#e9a9a5");
    shape(c.plot, "polygon", { points: outline.map(([time, km]) => `${c.x(time)},${y(km).toFixed(1)}`).join(" "), fill: colour, "fill-opacity": 0.55 },
      () => `${r.unit}: at most ${amount(greatest(readings))} of ${amount(limit)} km between visits for ${service}`);
    steps.forEach((trip, n) => {
      if (!trip.does.includes(service)) return;
      const x = c.x(trip.departure), width = Math.max(2, c.x(trip.arrival) - x);
      shape(c.plot, "rect", { class: "visit", x, y: y(limit), width, height, fill: INK },
        () => `${tripTip(plan, r.trips[n])()}\n${r.unit} comes in with ${amount(readings[n])} km`);
    });
  });
}

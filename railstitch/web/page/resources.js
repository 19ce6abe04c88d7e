// The charts of what a plan uses: depots, crews and places; and of how it was found.
// From [time, change] pairs to [from, until, level] spans.
function levels(changes) {
  const sorted = [...changes].sort((a, b) => a[0] - b[0]), spans = [];
  let level = 0;
  sorted.forEach(([time, change], n) => {
    level += change;
    const until = sorted[n + 1]?.[0] ?? Infinity;
    if (until > time && until > view.from && time < view.until) spans.push([Math.max(time, view.from), Math.min(until, view.until), level]);
  });
  return spans;
}

function drawStock(plan) {
  const depots = groupBy(data.depots, (depot) => depot.station);
  const rows = new Map([...depots.keys()].map((station) => [station, { station, changes: [], out: [], back: [] }]));
  for (const r of plan.rotations.filter((rotation) => unitShown(plan, rotation))) {
    const day = r.trips.map((n) => plan.trips[n]), home = rows.get(r.nights[0]);
    home?.changes.push([-1e9, 1]);
    home?.out.push(r.type);
    rows.get(r.nights.at(-1))?.back.push(r.type);
    for (const trip of day.filter((step) => !step.is_visit)) {
      rows.get(trip.origin)?.changes.push([trip.departure, -1]);
      rows.get(trip.destination)?.changes.push([trip.arrival, 1]);
    }
  }
  const used = [...rows.values()].filter((row) => row.changes.length)
    .sort((a, b) => b.out.length + b.back.length - a.out.length - a.back.length);
  const spans = used.map((row) => levels(row.changes)), most = greatest(spans.flat().map((span) => span[2]), 1);
  const c = timeChart(byId("stock"), used.length * 18 + 44, 200, 34);
  used.forEach((row, n) => {
    const y = 22 + n * 18;
    const limits = () => [row.station, ...depots.get(row.station).map((d) => {
      const [out, back] = [row.out, row.back].map((list) => list.filter((type) => type === d.type).length);
      return `${d.type}: ${out} out (${d.min_out} to ${d.max_out ?? "any"}), ${back} in (${d.min_in} to ${d.max_in ?? "any"})`;
    })].join("\n");
    label(c.back, c.left - 30, y + 8, short(row.station, 27), { "text-anchor": "end", fill: INK });
    label(c.back, c.left - 8, y + 8, row.out.length, { "text-anchor": "end" });
    label(c.back, c.right + 8, y + 8, row.back.length);
    for (const [from, until, level] of spans[n].filter((span) => span[2] > 0)) {
      const x = c.x(from), width = c.x(until) - x, depth = 0.12 + (0.88 * level) / most;
      shape(c.plot, "rect", { x, y, width, height: 16, fill: "#27496d", "fill-opacity": depth }, () => `${level} here at ${moment(from)}: ${limits()}`);
      if (width > 16) label(c.plot, x + width / 2, y + 8, level, { "text-anchor": "middle", fill: depth > 0.55 ? "#fff" : INK, "pointer-events": "none" });
    }
  });
}

function panels(box, titles) {
  box.replaceChildren();
  return titles.map((title) => {
    const panel = html(box, "div");
    html(panel, "h3", title);
    return html(panel, "div");
  });
}

function drawCrew(plan) {
  const based = groupBy(plan.trips.keys(), (n) => plan.trips[n].crew_base);
  const groups = [...groupBy(data.crew, (row) => JSON.stringify([row.base, row.types, row.per_unit])).values()];
  for (const base of based.keys()) if (base && !data.crew.some((row) => row.base === base)) groups.push([{ base, max: null }]);
  byId("crew-section").hidden = !groups.length;
  const titles = groups.map(([row]) => `${row.base}${row.types ? `, licence for ${row.types.join(", ")}` : ""}${row.per_unit ? ", in units" : ""}`);
  panels(byId("crew"), titles).forEach((box, g) => {
    const { base, types: licence, per_unit: perUnit } = groups[g][0], limits = groups[g].filter((row) => row.max !== null);
    const spans = levels((based.get(base) ?? []).flatMap((n) => {
      const counts = plan.on[n].some((r) => !licence || licence.includes(r.type)), weight = counts * (perUnit ? plan.on[n].length : 1);
      return [[plan.trips[n].departure, weight], [plan.trips[n].arrival, -weight]];
    }));
    const c = timeChart(box, 130, 30), y = valueAxis(c, 0, greatest([...spans.map((s) => s[2]), ...limits.map((row) => row.max)], 1), String, 1);
    for (const [from, until, level] of spans)
      shape(c.plot, "rect", { x: c.x(from), width: c.x(until) - c.x(from), y: y(level), height: y(0) - y(level), fill: "#8fa9c4", "shape-rendering": "crispEdges" },
        () => `${level} under way from ${moment(from)}`);
    for (const row of limits)
      shape(c.plot, "rect", { x: c.x(row.time) - 6, y: y(row.max) - 1.5, width: 12, height: 3, fill: RED }, () => `At ${moment(row.time)}: ${row.min} to ${row.max}`);
  });
}

function drawLoad(plan) {
  const kinds = [["Seats", "passengers", "seats"], ["Bicycle places", "bikes", "bikes"]].filter(([, demand]) => plan.trips.some((trip) => trip[demand]));
  byId("load-section").hidden = !kinds.length;
  panels(byId("load"), kinds.map(([title]) => title)).forEach((box, k) => {
    const [, demand, supply] = kinds[k], run = [...plan.trips.keys()].filter((n) => inService(plan.trips[n]) && places(plan, n, supply) && tripShown(plan, n));
    const share = (n) => (100 * plan.trips[n][demand]) / places(plan, n, supply);
    const c = timeChart(box, 260, 44), y = valueAxis(c, 0, greatest(run.map(share), 100), (value) => `${value}%`);
    rule(c.back, c.left, y(100), c.right, y(100), RED);
    for (const n of run.filter((m) => plan.trips[m].departure >= view.from && plan.trips[m].departure <= view.until))
      shape(c.plot, "circle", { cx: c.x(plan.trips[n].departure), cy: y(share(n)), r: run.length > 1000 ? 2 : 3, fill: types.get(plan.on[n][0].type).colour, "fill-opacity": 0.75 }, tripTip(plan, n));
  });
}

function drawProgress() {
  const steps = data.history, round = (value) => +value.toFixed(4), mended = data.now !== null;
  byId("progress-section").hidden = !steps.length;
  if (!steps.length) return;
  const finders = groupBy(steps, (step) => `${step.solver}, ${step.neighbourhood}`), names = [...finders.keys()];
  const values = [...steps.map((step) => step.objective), ...(data.bound === null ? [] : [data.bound])];
  const high = Math.max(...values), low = Math.min(...values), margin = (high - low || 1) * 0.06;
  const c = chart(byId("progress"), 240, 64), y = valueAxis(c, low - margin, high + margin), end = steps.at(-1).seconds * 1.05 || 1;
  const x = (seconds) => c.left + 6 + (seconds / end) * (c.right - c.left - 24);
  for (let n = 0; n <= 5; n++) label(c.back, x((end * n) / 5), 231, `${((end * n) / 5).toPrecision(2) * 1} s`, { "text-anchor": "middle" });
  label(c.back, 4, 9, "Objective");
  if (data.bound !== null) {
    rule(c.back, c.left, y(data.bound), c.right, y(data.bound), INK).setAttribute("stroke-dasharray", "5 4");
    label(c.back, c.left + 6, y(data.bound) - 9, `lower bound ${round(data.bound)}`);
  }
  const path = steps.map((step, n) => (n ? `H${x(step.seconds)}V${y(step.objective)}` : `M${x(step.seconds)},${y(step.objective)}`));
  shape(c.plot, "path", { d: `${path.join("")}H${c.right}`, fill: "none", stroke: SOFT });
  byId("credits").replaceChildren();
  const table = html(byId("credits"), "table"), head = html(table, "tr");
  for (const title of ["Found by", "Steps", mended ? "Last result" : "Gain"]) html(head, "th", title);
  names.forEach((name, n) => {
    const found = finders.get(name), row = html(table, "tr");
    for (const step of found)
      shape(c.plot, "circle", { cx: x(step.seconds), cy: y(step.objective), r: 5, fill: hue(n) },
        () => `${name}${step.repaired ? " (repaired sample)" : ""}${step.from_rival ? " (with a rounded LP)" : ""}\n${round(step.objective)} at ${step.seconds.toFixed(1)} s; ${step.state}`);
    const cell = html(row, "td");
    html(cell, "span", "● ").style.color = hue(n);
    cell.append(name);
    html(row, "td", found.length);
    html(row, "td", mended ? found.at(-1).state : round(found.reduce((sum, step) => sum + step.gain, 0)));
  });
}

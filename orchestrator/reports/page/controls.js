// The filter, zoom and hover, which every chart obeys.
function draw() {
  const plan = plans[view.plan];
  for (const node of document.querySelectorAll("[data-plan]")) node.hidden = +node.dataset.plan !== view.plan;
  if (data.now !== null) drawChanges(plan);
  if (SEVERAL_DAYS) drawDayByDay(plan);
  if (plans.length > 1) drawAlternatives();
  for (const drawChart of [drawUnits, drawMileage, drawDiagram, drawStock, drawCrew, drawLoad, drawProgress]) drawChart(plan);
}

function zoom(from, until) {
  const span = Math.min(NIGHT - DAWN, Math.max(900, until - from));
  view.from = Math.max(0, DAWN, Math.min(from, NIGHT - span));
  view.until = view.from + span;
  draw();
}

for (const [id, start, end] of [["in", 0.25, -0.25], ["out", -0.5, 0.5], ["earlier", -0.4, -0.4], ["later", 0.4, 0.4]])
  byId(id).onclick = () => {
    const span = view.until - view.from;
    zoom(view.from + start * span, view.until + end * span);
  };
byId("whole").onclick = () => zoom(DAWN, NIGHT);
for (const button of document.querySelectorAll("[data-day]"))
  button.onclick = () => zoom(...Object.values(hoursOf(+button.dataset.day)));
if (SEVERAL_DAYS) byId("rotation").onchange = (event) => showRotation(event.target.value);
byId("plan").onchange = (event) => { view.plan = +event.target.value; draw(); };
byId("filter").oninput = (event) => { view.text = event.target.value.trim().toLowerCase(); draw(); };
byId("line").onchange = () => drawDiagram(plans[view.plan]);
for (const button of document.querySelectorAll("[data-save]")) button.onclick = () => save(button.dataset.chart, button.dataset.save);

data.diagrams.forEach((line, n) => { html(byId("line"), "option", `${line.title} (${line.trips.length} trips)`).value = n; });
byId("line").value = data.diagrams.reduce((best, line, n, all) => (line.trips.length > all[best].trips.length ? n : best), 0);
for (const type of types.values()) {
  if (!plans.some((plan) => plan.rotations.some((r) => r.type === type.id))) continue;
  const button = html(byId("legend"), "button");
  html(button, "i").style.background = type.colour;
  button.append(type.id);
  button.title = `${type.seats} seats, ${type.bikes} bicycle places. Click to hide or show.`;
  button.onclick = () => {
    if (!view.hidden.delete(type.id)) view.hidden.add(type.id);
    button.setAttribute("aria-pressed", !view.hidden.has(type.id));
    draw();
  };
}

let drag = null;
document.onmousedown = (event) => {
  const svg = event.target.closest("svg");
  if (event.button === 0 && scales.has(svg)) drag = { svg, x: event.clientX };
};
document.onmousemove = (event) => {
  showTip(event);
  byId("brush").hidden = !drag;
  if (drag) {
    byId("tip").hidden = true;
    const { top, height } = drag.svg.parentNode.getBoundingClientRect();
    byId("brush").style.cssText = `top:${top}px;height:${height}px;left:${Math.min(drag.x, event.clientX)}px;width:${Math.abs(event.clientX - drag.x)}px`;
  }
};
document.onmouseup = (event) => {
  if (drag && Math.abs(event.clientX - drag.x) > 8) {
    const times = [drag.x, event.clientX].map((x) => scales.get(drag.svg)(x - drag.svg.getBoundingClientRect().left));
    zoom(Math.min(...times), Math.max(...times));
  }
  drag = null;
  byId("brush").hidden = true;
};
onresize = draw;
zoom(DAWN, NIGHT);

// The report's choice of plan and its filter, which every chart obeys.
function draw() {
  const plan = plans[view.plan];
  for (const node of document.querySelectorAll("[data-plan]")) node.hidden = +node.dataset.plan !== view.plan;
  if (data.now !== null) drawChanges(plan);
  if (data.books.length) drawDayDiagrams(plan);
  if (SEVERAL_DAYS) drawDayByDay(plan);
  if (plans.length > 1) drawAlternatives();
  for (const drawChart of [drawUnits, drawMileage, drawDiagram, drawStock, drawCrew, drawLoad, drawProgress]) drawChart(plan);
}

if (SEVERAL_DAYS) byId("rotation").onchange = (event) => showRotation(event.target.value);
if (data.books.length) byId("day-group").onchange = () => drawDayDiagrams(plans[view.plan]);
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

zoom(DAWN, NIGHT);
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((part) => { part.open = true; }));

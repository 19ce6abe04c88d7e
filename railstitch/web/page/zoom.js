// Zoom and hover. The page has the buttons, and a function `draw`.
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

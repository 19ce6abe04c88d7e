// The days of the units that differ, first in the one plan and then in the other.
const changed = new Set(data.changed);
[view.from, view.until] = [DAWN, NIGHT];

function draw() {
  [before, plans[0]].forEach((plan, side) => {
    const isChanged = (n) => changed.has(plan.trips[n].id);
    const rows = plan.rotations.filter((r) => r.trips.some(isChanged));
    drawDays(byId(`days-${side}`), rows.map((r) => ({ ...dayRow(plan, r), strong: isChanged })), 110);
  });
}

document.onmousemove = showTip;
onresize = draw;
draw();

// A proposal's options side by side, and the instructions of the one that was accepted.
const SETTLING = 600; // An option that has just changed cannot be accepted for so many milliseconds.
const COMPARED = ["Uncovered trips", "Crowded trips", "Misplaced units", "Changes", "Reserves used", "Minutes held", "Kilometres lost"];
const isOutdated = () => desk.shown.revision !== data.revision;

const FOR_TODAY = ["In the next half hour", "Later"];

function writeOrders(box, { sections }, open) {
  for (const [heading, rows] of Object.entries(sections)) {
    const part = html(box, "details");
    part.open = open.includes(heading);
    html(part, "summary", `${heading} (${rows.length})`);
    const table = Object.assign(html(Object.assign(html(part, "div"), { className: "short" }), "table"), { className: "orders" });
    for (const [time, station, text, kind] of rows) {
      const row = Object.assign(html(table, "tr"), { className: kind });
      html(row, "td", time);
      const cell = html(row, "td");
      html(cell, "b", station);
      cell.append(` ${text}`);
    }
  }
  if (!Object.keys(sections).length) html(box, "p", "Nothing changes.");
}

function fillCard(card, number, { figures, orders }) {
  const head = Object.assign(html(card, "div"), { className: "head" });
  html(html(head, "h3", `Option ${number}`), "small");
  button(head, `Accept option ${number}`, (event) => event.target.ariaDisabled === "true" || accept(number), { class: "main" });
  Object.assign(html(card, "p"), { className: "alert" });
  const toll = Object.assign(html(card, "div"), { className: "toll" });
  for (const name of COMPARED.filter((name) => figures.some(([own]) => own === name))) html(toll, "div", name).append(document.createElement("b"));
  writeOrders(card, orders, FOR_TODAY);
  const chartPart = html(card, "details");
  html(chartPart, "summary", "Before and after");
  html(chartPart, "div").className = "chart";
  chartPart.ontoggle = drawOptions;
}

// What may change while an option stays the same: what is proven of it, and whether it is in time.
function updateCard(card, number, { figures, orders, isProven }) {
  card.querySelector("h3 small").textContent = number > 1 ? "" : isProven ? "proven best" : "best found";
  for (const cell of card.querySelectorAll(".toll div")) {
    const [name, value, below] = figures.find(([own]) => own === cell.firstChild.data);
    cell.lastChild.textContent = value;
    if (name === "Uncovered trips" && value !== "0" && below === "proven least") html(cell.lastChild, "small", below);
  }
  const late = card.querySelector(".alert");
  const isOverdue = orders.firstDue !== null && orders.firstDue < desk.now;
  const isAhead = desk.shown.now > (desk.status.day - 1) * DAY + secondsOf(desk.status.now) + 60;
  late.hidden = !isOverdue && !isAhead;
  if (isOverdue) late.textContent = `⚠ Its first step was due at ${moment(orders.firstDue)}. Search again.`;
  else if (isAhead) late.textContent = `⚠ The desk's clock says ${desk.status.now}. Accepting moves it on to ${desk.shown.when}, for everyone.`;
}

function showCards(options, isFirstSight) {
  const box = byId("options");
  while (box.children.length > options.length) box.lastChild.remove();
  options.forEach((option, index) => {
    const isNew = !box.children[index], card = box.children[index] ?? html(box, "article");
    const hadFocus = card.contains(document.activeElement);
    refill(card, [desk.shown.id, option.key], () => {
      fillCard(card, index + 1, option);
      const choose = card.querySelector("button");
      if (hadFocus) choose.focus();
      if (isFirstSight && isNew) return;
      choose.ariaDisabled = "true";
      setTimeout(() => { choose.ariaDisabled = "false"; }, SETTLING);
    });
    updateCard(card, index + 1, option);
  });
}

function drawOptions() {
  const { chart: own, failed } = desk.shown ?? {};
  [...byId("options").children].forEach((card, index) => {
    const box = card.querySelector("details[open] > .chart");
    if (!box || !own.plans[index]) return;
    const plan = prepared(own.plans[index], withHolds(own.holds[index], own.trips));
    const hours = { from: desk.now - 900, until: Math.min(NIGHT, desk.now + DAY), text: "" };
    within(hours, () => drawDays(box, changeRows(desk.plan, plan, failed), 84, 15));
  });
}

function showDraft() {
  const { id, events, fromFeed, notes, policy } = desk.shown, own = draft();
  refill(byId("draft"), [id, own.length], (list) => events.forEach((words, n) => {
    const row = html(list, "li"), others = () => draft().filter((_, m) => m !== n);
    html(row, "span", words);
    if (own.length) button(row, "Revise", () => openForm(own[n]), { "aria-label": `Revise: ${words}` });
    if (own.length > 1) button(row, "Leave out", () => tryToPropose(others()), { "aria-label": `Leave out: ${words}` });
  }));
  refill(byId("proposal-notes"), [fromFeed, notes, policy], (box) => {
    if (!events.length && !fromFeed.length) html(box, "p", "No new event: these are for the events in force.").className = "incident";
    if (fromFeed.length) html(box, "p", `From the feed: ${fromFeed.join(" ")}`).className = events.length ? "" : "incident";
    html(box, "p", `Policy: ${policy || "no holds"}. Nothing changes until you accept an option.`);
    for (const words of notes) html(box, "p", words).className = "note";
  });
}

function showProposal() {
  byId("proposal").hidden = !desk.shown;
  if (!desk.shown) return byId("options").replaceChildren();
  const { id, when, options, isGone } = desk.shown, incoming = desk.status.incidents.find((other) => other.id === id);
  const isVoid = isOutdated() || isGone, searching = incoming?.searching ?? true;
  byId("proposal-title").textContent = `Options from ${when}`;
  const progress = isOutdated() ? "⚠ The plan has changed since. Search again."
    : isGone ? "⚠ The desk no longer holds these options. Search again."
    : incoming?.failure ? `⚠ ${incoming.failure}` : searching ? "Looking for better ones…" : "The search has ended.";
  if (byId("progress").textContent !== progress) byId("progress").textContent = progress;
  byId("progress").className = progress.startsWith("⚠") ? "alert" : "";
  showDraft();
  showCards(isVoid ? [] : options, !byId("options").children.length);
}

function showOrders() {
  const { orders, decision } = data;
  byId("orders").hidden = !orders;
  byId("undo").hidden = !decision;
  byId("orders-title").textContent = orders ? `Instructions of ${orders.when}${decision ? `, decision ${decision.number}` : ""}` : "";
  refill(byId("orders-body"), [orders, !!desk.shown], (box) => {
    if (!orders) return;
    html(box, "p", orders.events.join(" ") || "No new event.").className = "incident";
    writeOrders(box, orders, desk.shown ? [] : FOR_TODAY);
  });
}

let foldedForPrint = [];
onbeforeprint = () => {
  foldedForPrint = [...byId("orders").querySelectorAll("details:not([open])")];
  for (const part of foldedForPrint) part.open = true;
};
onafterprint = () => { for (const part of foldedForPrint) part.open = false; };
byId("print").onclick = () => print();

// Keeping up with the server, and what the dispatcher asks of it.
const WHILE_SEARCHING = 80, AT_REST = 1000; // Milliseconds between two looks at the status.

function draw() {
  drawChart();
  drawOptions();
}
const aroundNow = () => zoom(desk.now - 3600, desk.now + 4 * 3600);
byId("around").onclick = aroundNow;

// One thing at a time, so that an old answer never replaces a newer one.
let queue = Promise.resolve();
function inTurn(work) {
  const done = queue.then(work);
  queue = done.catch(() => {});
  return done;
}

// Reported afresh at a later time, a failed unit would count as having run its trains in between. So events that have
// begun to bite are first recorded as of their own time. Returns those of `events` that are then still news.
async function recordWhatHasBitten(events) {
  const earlier = draft(), { id, when, bitesAt, isGone } = desk.shown ?? {};
  const areKept = earlier.length && earlier.every((old) => events.some((event) => keyOf(event) === keyOf(old)));
  if (!areKept || isGone || isOutdated() || bitesAt === null || bitesAt >= desk.now) return events;
  if (!confirm(`The plan could not be run from ${moment(bitesAt)} on.\n\nOK records your events as of ${when}, and searches from now. The trains that they hit have no unit until you accept one of the new options.\nCancel takes it that the trains have run as planned.`)) return events;
  await call("POST", `api/incidents/${id}/accept`, { option: 1, edition: 1 });
  show(null);
  await loadDay();
  return events.filter((event) => !earlier.some((old) => JSON.stringify(old) === JSON.stringify(event)));
}

async function propose(reported) {
  await inTurn(async () => {
    const events = await recordWhatHasBitten(reported);
    const replaced = desk.shown?.id === sessionStorage.own ? sessionStorage.own : null;
    const { id } = await call("POST", `page/options?feed=${byId("use-feed").checked}`, incidentOf(events, policyInForm())).then(show);
    sessionStorage.own = id;
    say("");
    showAll();
    if (replaced) await call("DELETE", `api/incidents/${replaced}`);
  });
  lookAgain();
}
const tryToPropose = (events) => propose(events).then(() => byId("proposal-title").focus(), (error) => say(error.message, true));
const show = (proposal) => (desk.shown = proposal);

// Ask for a decision, and show the plan as it then is, whether the decision was made or not.
async function decide(ask, inWords) {
  const outcome = await inTurn(ask).catch((error) => error);
  await refresh();
  if (outcome instanceof Error) return say(outcome.message, true);
  say(inWords(outcome));
  byId(data.orders ? "orders-title" : "message").focus();
}

async function accept(option) {
  const { id, edition, options } = desk.shown, { firstDue } = options[option - 1].orders;
  if (firstDue !== null && firstDue < desk.now && !confirm(`Its first step was due at ${moment(firstDue)}. Accept it only if that step was taken.`)) return;
  const lock = (isLocked) => byId("options").querySelectorAll("button").forEach((choose) => { choose.ariaDisabled = isLocked; });
  const ask = () => call("POST", `api/incidents/${id}/accept`, { option, edition }).then((decision) => (show(null), decision));
  lock("true");
  await decide(ask, ({ number }) => `Option ${option} is in force, as decision ${number}.`);
  lock("false");
}

byId("undo").onclick = (event) => {
  const { firstDue } = data.orders;
  if (event.detail > 1) return; // A double click would undo two decisions.
  if (firstDue !== null && firstDue < desk.now && !confirm(`Its first step was due at ${moment(firstDue)}. Undo it only if nobody has acted on it; otherwise withdraw its events.`)) return;
  const { revision } = data;
  decide(() => call("POST", "api/undo", { revision }), ({ undoes }) => `Decision ${undoes} is undone. Take back any of its instructions that you have passed on.`);
};

byId("again").onclick = () => {
  const { reported } = desk.shown;
  tryToPropose(desk.shown.id === sessionStorage.own ? draft() : reported?.events ?? []);
};
byId("discard").onclick = async () => {
  const { id } = desk.shown;
  await inTurn(() => call("DELETE", `api/incidents/${id}`).then(() => show(null))).catch((error) => say(error.message, true));
  await refresh();
  byId("report").focus();
};

// The chart moves on with the clock, unless the dispatcher is looking at other hours.
function setNow(seconds) {
  const isInView = (time) => view.from <= time && time <= view.until, wasInView = isInView(desk.now), hasMoved = seconds !== desk.now;
  const isPastMiddle = seconds > (view.from + view.until) / 2 && view.until - view.from <= 6 * 3600;
  desk.now = seconds;
  DAWN = Math.min(DAWN, seconds - 900);
  NIGHT = greatest(data.trips.map((trip) => trip.arrival + 900), Math.max(NIGHT, seconds + 900));
  if (hasMoved && wasInView && (isPastMiddle || !isInView(seconds))) aroundNow();
}

function followTheClock() {
  const { day, now } = desk.status;
  byId("follow").hidden = !desk.isTimeTyped;
  byId("remark").textContent = desk.isTimeTyped ? "" : desk.status.remark;
  if (desk.isTimeTyped) return;
  byId("day").value = day - 1;
  if (document.activeElement !== byId("now") || !byId("now").value) byId("now").value = now;
  setNow(midnight() + secondsOf(now));
}
byId("clock").onchange = byId("clock").onsubmit = (event) => {
  event.preventDefault();
  if (!byId("clock").reportValidity()) return;
  desk.isTimeTyped = true;
  setNow(midnight() + secondsOf(byId("now").value));
  showAll();
};
byId("follow").onclick = () => { desk.isTimeTyped = false; showAll(); };

function showFeed() {
  const { feed } = desk.status;
  byId("feed").hidden = byId("with-feed").hidden = !feed;
  if (!feed) return;
  const isWrong = feed.state === "stale" || feed.state === "broken", state = { waiting: "Waiting for the feed", live: "Live feed", stale: "⚠ Stale feed", broken: "⚠ Broken feed" };
  const matched = feed.updates ? ` ${feed.matched} of ${feed.updates} trips matched.` : "", more = feed.notes.length - 1;
  byId("feed").className = isWrong ? "alert" : "";
  byId("feed-state").textContent = `${state[feed.state]}: ${feed.text.replace(/\.$/, "")}.${matched}${more > 0 ? ` ${more} to note.` : ""}`;
  refill(byId("feed-notes"), feed.notes, (box) => feed.notes.forEach((words) => html(box, "p", words)));
}

// The incidents that wait for a decision, other than the one on show.
function showWaiting() {
  const others = desk.status.incidents.filter(({ id, revision }) => id !== desk.shown?.id && revision === data.revision)
    .map(({ id, events, from_feed }) => ({ id, events, from_feed })).sort((a, b) => a.from_feed - b.from_feed).slice(-4).reverse();
  refill(byId("waiting"), others, (box) => {
    for (const { id, events, from_feed } of others) {
      const row = Object.assign(html(box, "div"), { className: from_feed ? "alert" : "" });
      button(row, "Show options", () => inTurn(() => call("GET", `page/options/${id}`).then(show)).then(refresh));
      html(row, "span", `${from_feed ? "⚠ The feed's news breaks the plan:" : "Waiting for a decision:"} ${short(events.join(" ") || "No new event.", 200)}`);
    }
  });
}

let drawnFor = null;
function showAll() {
  followTheClock();
  for (const part of [showFeed, showWaiting, showProposal, showOrders, showStanding]) part();
  const drawnNow = JSON.stringify([data.revision, desk.now, desk.status.feed?.delays]);
  if (drawnNow === drawnFor) return;
  drawnFor = drawnNow;
  listNames();
  draw();
}

async function loadDay() {
  const earlier = data.policy;
  Object.assign(data, await call("GET", "page/day"));
  desk.plan = prepared(data.plans[0], withHolds(data.holds[0]));
  say("");
  showPolicy(earlier);
  listLines();
}

// With nothing else on show, this page's own proposal comes back after a reload, and the feed's comes up by itself.
async function loadOptions() {
  const open = desk.status.incidents.filter(({ revision }) => revision === data.revision);
  const followsFeed = desk.shown && !desk.shown.reported, byFeed = open.find(({ from_feed }) => from_feed);
  const wanted = followsFeed ? byFeed : desk.shown ? open.find(({ id }) => id === desk.shown.id) : open.find(({ id }) => id === sessionStorage.own) ?? byFeed;
  if (!wanted) return show(desk.shown?.reported ? { ...desk.shown, isGone: true } : null);
  if (wanted.id !== desk.shown?.id || wanted.edition > desk.shown.edition) show((await call("GET", `page/options/${wanted.id}`)) ?? desk.shown);
}

async function refresh() {
  const isUp = await inTurn(async () => {
    desk.status = await call("GET", "api/status");
    if (desk.status.revision !== data.revision) await loadDay();
    await loadOptions();
  }).then(() => true, () => false);
  byId("offline").hidden = isUp;
  if (desk.status) showAll();
}

let timer = 0;
async function lookAgain() {
  await refresh();
  clearTimeout(timer);
  const isSearching = desk.status?.incidents.some(({ id, searching }) => searching && id === desk.shown?.id);
  timer = setTimeout(lookAgain, isSearching && byId("offline").hidden ? WHILE_SEARCHING : AT_REST);
}

showChart("units");
showPolicy();
listLines();
[view.from, view.until] = [0, NIGHT];
lookAgain().then(aroundNow);

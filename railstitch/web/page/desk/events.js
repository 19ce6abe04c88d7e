// What the desk knows, and events as the file format has them.
const desk = {
  plan: plans[0],     // the plan in force, ready to draw
  status: null,       // the server's latest word
  now: 0,             // seconds since the first midnight
  isTimeTyped: false, // whether the dispatcher has stopped following the clock
  shown: null,        // the proposal on show
};

const exactly = (s) => clock(s) + (s % 60 ? `:${two(s % 60)}` : "");
const secondsOf = (text) => text.split(":").reduce((sum, part, n) => sum + part * [3600, 60, 1][n], 0);
const midnight = () => byId("day").value * DAY;
const today = (seconds) => exactly(Math.max(0, seconds - midnight()));
const withoutBlanks = (fields) => Object.fromEntries(Object.entries(fields).filter(([, value]) => (value ?? "") !== ""));
const namesIn = (text) => text.split(/[,;]/).map((name) => name.trim()).filter(Boolean);

// A train by its number where that is enough, and else by its id.
function trainName(trip) {
  const namesakes = data.trips.filter((other) => other.day === trip.day && (other.name === trip.name || other.id === trip.name));
  return namesakes.length === 1 && (trip.day - 1) * DAY === midnight() ? trip.name : trip.id;
}
const trainNamed = (name) =>
  data.trips.find((trip) => trip.id === name) ?? data.trips.find((trip) => trip.name === name && (trip.day - 1) * DAY === midnight());

// Two events with one key are two words on one thing.
function keyOf(event) {
  const trip = event.trip && (event.trip.id ?? trainNamed(event.trip)?.id ?? event.trip);
  return JSON.stringify([event.kind, event.unit, trip, event.station, event.between?.toSorted(), event.base]);
}

const standingNow = () => data.standing.filter(({ ends }) => ends === null || ends > desk.now);
const standingFor = (event) => standingNow().find((standing) => keyOf(standing.event) === keyOf(event));

// A standing event with its times as today's clock shows them.
function asTyped({ event }) {
  const period = { from: event.from > desk.now ? today(event.from) : null, until: event.until ? today(event.until) : null };
  return withoutBlanks({ ...event, ...period });
}
const withdrawalOf = (standing) => withoutBlanks({ ...asTyped(standing), ...standing.withdrawal });

// The events that the dispatcher has reported for the proposal on show, if it is this page's own.
function draft() {
  const { reported } = desk.shown ?? {};
  if (!reported || desk.shown.id !== sessionStorage.own) return [];
  return reported.events.map((event) => (event.until === reported.now ? { ...event, until: "now" } : event));
}
const draftWithout = (event) => draft().filter((other) => keyOf(other) !== keyOf(event));

function incidentOf(events, policy) {
  const now = today(desk.now), timed = (event) => ({ ...event, ...(event.until === "now" && { until: now }), ...(event.from === "now" && { from: now }) });
  return { format: 1, day: +byId("day").value + 1, now, events: events.map(timed), ...(Object.keys(policy).length && { policy }) };
}

// A refusal names its place as in a file. On the page, a field goes by its label.
function asOnThePage(cause) {
  const labelOf = (name) => document.querySelector(`input[name="${name}"]`)?.closest("label").firstChild.textContent ?? name;
  return cause.replace(/^(event \d+ \(\w+\)|events\[\d+\]): /, "").replace(/^(?:events\[\d+\]|policy)[.,] ?(?:trip\.)?(\w+)/, (_, name) => labelOf(name));
}

// Ask the server. A refusal is thrown with its words.
async function call(method, path, body) {
  const sent = body && { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(new URL(path, location.origin + location.pathname), { method, ...sent, signal: AbortSignal.timeout(method === "GET" ? 10000 : 60000) })
    .catch(() => { throw new Error("The desk does not answer."); });
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  const cause = asOnThePage(answer?.detail ?? `${response.status} ${response.statusText}`);
  throw new Error(cause[0].toUpperCase() + cause.slice(1));
}

function button(parent, words, onclick, attributes = {}) {
  const node = Object.assign(html(parent, "button", words), { type: "button", onclick });
  for (const name in attributes) node.setAttribute(name, attributes[name]);
  return node;
}

// Fill a box afresh only when what it shows has changed, since that takes the keyboard's focus away.
const shownIn = new WeakMap();
function refill(box, content, fill) {
  if (shownIn.get(box) === (content = JSON.stringify(content))) return;
  shownIn.set(box, content);
  box.replaceChildren();
  fill(box);
}

function say(words, isAlert = false) {
  byId("message").textContent = isAlert ? `⚠ ${words}` : words;
  byId("message").className = isAlert ? "alert" : "";
  if (isAlert) byId("message").focus();
}

// The form for an event, the policy's form, and the list of events in force.
const eventForm = byId("event"), policyForm = byId("policy");
const typed = (form, name) => form.elements[name].value.trim();
// What is not a number goes as it was typed, for the server to refuse by name.
const numberOr = (text) => (text && Number.isFinite(+text.replace(",", ".")) ? +text.replace(",", ".") : text);

// The event in the form, from the fields that its kind shows.
function eventInForm() {
  const kind = typed(eventForm, "kind"), inputs = [...eventForm.querySelectorAll("input:enabled")];
  const read = ({ name, value, type, checked }) => (type === "checkbox" ? checked || null : /minutes|km|passengers|bikes|max|fewer/.test(name) ? numberOr(value.trim()) : value.trim());
  const { first, second, types: licences, ...fields } = withoutBlanks(Object.fromEntries(inputs.map((input) => [input.name, read(input)])));
  if (kind === "extra_trip") return { kind, trip: fields };
  if (kind === "line") return { kind: "blockage", between: [first ?? "", second ?? ""], ...fields };
  return { kind: kind === "station" ? "blockage" : kind, ...fields, ...(licences && { types: namesIn(licences) }) };
}

function fillForm({ kind, between, trip, ...fields }) {
  const known = typeof trip === "string" && trainNamed(trip);
  const values = { ...fields, ...(trip?.id ? trip : { trip: known ? trainName(known) : trip }), first: between?.[0], second: between?.[1] };
  for (const input of eventForm.querySelectorAll("input")) if (values[input.name] !== undefined) input[input.type === "checkbox" ? "checked" : "value"] = values[input.name];
  if (kind) eventForm.elements.kind.value = kind !== "blockage" ? kind : between ? "line" : "station";
}

// Show the fields of the kind, and offer to withdraw what is in force of the same thing.
function fitForm() {
  for (const row of eventForm.querySelectorAll("[data-kinds]"))
    row.hidden = row.lastChild.disabled = !row.dataset.kinds.split(" ").includes(typed(eventForm, "kind"));
  const standing = standingFor(eventInForm());
  byId("withdraw").hidden = !standing;
  byId("dialog-title").textContent = standing ? "Revise an event" : "Report an event";
}

function openForm(event, words = "") {
  eventForm.reset();
  fillForm(event);
  fitForm();
  const earlier = draft().find((other) => keyOf(other) === keyOf(eventInForm())), standing = standingFor(eventInForm());
  if (earlier || standing) fillForm(earlier ?? asTyped(standing));
  byId("subject").textContent = [words, standing && `In force: ${standing.words}`].filter(Boolean).join("\n");
  byId("refusal").hidden = true;
  byId("dialog").showModal();
  [...eventForm.querySelectorAll("input:enabled")].find((input) => event.kind && !input.value)?.focus();
}

// Begin with the likeliest event for what was picked, and with the fields of the others filled in too.
function reportOn({ unit, trip, station, between }, words) {
  if (station || between) return openForm({ kind: "blockage", station, between });
  const rotation = desk.plan.rotations.find((r) => r.unit === unit);
  if (!trip || !inService(trip)) return openForm({ kind: "unit_failure", unit }, rotation && `${unit}, of type ${rotation.type}: ${whereIs(rotation)}`);
  openForm({ kind: "delay", unit, trip: trip.id, base: trip.crew_base ?? undefined, station: trip.origin, between: [trip.origin, trip.destination] }, words);
}

async function sendForm(event) {
  try {
    await propose([...draftWithout(eventInForm()), event]);
    byId("dialog").close();
    byId("proposal-title").focus();
  } catch (error) {
    byId("refusal").textContent = `⚠ ${error.message}`;
    byId("refusal").hidden = false;
  }
}

eventForm.oninput = fitForm;
eventForm.onsubmit = (event) => { event.preventDefault(); sendForm(eventInForm()); };
byId("withdraw").onclick = () => sendForm(withdrawalOf(standingFor(eventInForm())));
byId("cancel").onclick = () => byId("dialog").close();
byId("report").onclick = () => openForm({});
document.onkeydown = (event) => {
  const isTyping = event.target.closest("input, select, dialog") || event.ctrlKey || event.metaKey || event.altKey;
  if (event.key?.toLowerCase() !== "r" || isTyping) return;
  event.preventDefault();
  openForm({});
};

function showStanding() {
  refill(byId("standing"), standingNow(), (list) => {
    for (const standing of standingNow()) {
      const { words, event } = standing, row = html(list, "li");
      html(row, "span", words);
      const revised = event.kind === "extra_trip" ? { kind: "delay", trip: event.trip } : event;
      if (event.kind !== "cancellation") button(row, "Revise", () => openForm({ ...revised, from: undefined, until: undefined }), { "aria-label": `Revise: ${words}` });
      button(row, "Withdraw", () => tryToPropose([...draftWithout(event), withdrawalOf(standing)]), { "aria-label": `Withdraw: ${words}` });
    }
    if (!list.children.length) html(list, "li", "None.");
  });
}

function listNames() {
  const own = data.trips.filter((trip) => inService(trip) && (trip.day - 1) * DAY === midnight());
  const sharing = groupBy(own, (trip) => trip.name), sorted = (names) => [...new Set(names)].filter(Boolean).sort().map((name) => [name, ""]);
  const lists = {
    unit: sorted([...desk.plan.rotations.map((r) => r.unit), ...Object.keys(data.units)]),
    train: own.map((trip) => [sharing.get(trip.name).length > 1 ? trip.id : trip.name, `${today(trip.departure)} ${trip.origin} → ${trip.destination}`]),
    station: sorted([...own.flatMap((trip) => [trip.origin, trip.destination]), ...data.calls.flat().map(([station]) => station)]),
    base: sorted(own.map((trip) => trip.crew_base)),
  };
  for (const name in lists)
    refill(byId(`${name}-names`), lists[name], (list) => lists[name].forEach(([value, words]) => { html(list, "option", words).value = value; }));
}

function policyAsText({ keep, priority, ...numbers }) {
  const weights = Object.entries(priority).filter(([, weight]) => weight !== 1).map((pair) => pair.join("="));
  return { ...Object.fromEntries(Object.entries(numbers).map(([name, value]) => [name, `${value ?? ""}`])), keep: keep.join(", "), priority: weights.join(", ") };
}

// Show the policy in force, but for the fields that the dispatcher has changed from an earlier one.
function showPolicy(earlier) {
  for (const [name, text] of Object.entries(policyAsText(data.policy)))
    if (!earlier || typed(policyForm, name) === policyAsText(earlier)[name]) policyForm.elements[name].value = text;
  markPolicy();
}
const markPolicy = () => { byId("policy-differs").hidden = !Object.keys(policyInForm()).length; };
policyForm.oninput = markPolicy;
byId("policy-reset").onclick = () => showPolicy();

// The fields that differ from the policy in force. A weight that is taken out goes back to 1.
function policyInForm() {
  const weight = (text) => [text.slice(0, Math.max(0, text.lastIndexOf("="))).trim() || text, numberOr(text.slice(text.lastIndexOf("=") + 1).trim())];
  const readers = {
    max_hold: (text) => numberOr(text) || 0,
    notice: (text) => numberOr(text) || 0,
    keep: namesIn,
    priority: (text) => Object.fromEntries([...Object.keys(data.policy.priority).map((name) => [name, 1]), ...namesIn(text).map(weight)]),
  };
  const changed = Object.entries(policyAsText(data.policy)).filter(([name, text]) => typed(policyForm, name) !== text);
  return Object.fromEntries(changed.map(([name]) => [name, (readers[name] ?? ((text) => (text ? numberOr(text) : null)))(typed(policyForm, name))]));
}
policyForm.onsubmit = (event) => { event.preventDefault(); tryToPropose(draft()); };

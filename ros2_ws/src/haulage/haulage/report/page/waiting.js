// Waiting by cause, truck and place, and the traffic on the roads.

const CAUSE_GROUPS = {
  shovel: "Shovels",
  dump: "Dumps",
  junction: "Junctions and roads",
  "station down": "Stations down",
  "shift change": "Shift changes",
  closure: "Closures",
  breakdown: "Breakdowns",
  fuel: "Fuel",
};
const MOST_CAUSES = 3;
const LEAST_SHARE = 0.05;
const MOST_MEMBERS = 5;
const waitingShare = total(production.waiting, "seconds") / (run.summary.trucks * duration);

function causeText({ kind, name }) {
  if (kind === "shovel" || kind === "dump") return name;
  return kind === "junction" ? `traffic at ${name}` : name ? `${kind} (${name})` : kind;
}

// The largest causes with their shares, and the share of all the others.
function causesText(causes) {
  const count = causes.filter(({ share }, index) => !index || (index < MOST_CAUSES && share >= LEAST_SHARE)).length;
  const rest = causes.slice(count);
  const named = causes.slice(0, count).map((cause) => `${causeText(cause)} ${percent(cause.share)}`);
  return [...named, ...(rest.length ? [`${counted(rest.length, "other")} ${percent(total(rest, "share"))}`] : [])].join(", ");
}

// Each kind of cause, the largest first, with its members.
function causeGroups() {
  const sum = (name, rows) => ({ name, seconds: total(rows, "seconds"), share: total(rows, "share") });
  return [...new Set(production.waiting.map(({ kind }) => kind))].map((kind) => {
    const members = production.waiting.filter((cause) => cause.kind === kind);
    const rest = members.splice(MOST_MEMBERS);
    if (rest.length) members.push(sum(counted(rest.length, "other"), rest));
    return { ...sum(CAUSE_GROUPS[kind] ?? kind, members), members };
  }).sort((a, b) => b.seconds - a.seconds);
}

function showWaiting() {
  const rows = causeGroups().flatMap((group) => [
    { ...group, style: "group" },
    ...group.members.filter(({ name }) => name).map((member) => ({ ...member, style: "member" })),
  ]);
  fillTable(byId("causes"), rows, "No truck waited.", [
    words("Cause", ({ name }) => name),
    figure("Time", ({ seconds }) => seconds, clock),
    figure("Share", ({ share }) => share, percent),
    bars("", 1, ({ share }) => [[ACTIVITIES.waiting, share]]),
  ]);
  fillTable(byId("trucks"), production.trucks, "", [
    words("Truck", ({ truck }) => truck),
    ...HAULED,
    ...ENERGIES.map(([name, unit]) => figure(unit === "L" ? "Fuel, L" : unit, (row) => row[name])),
    ...(total(production.trucks, "refuels") ? [figure("Refuels", (row) => row.refuels)] : []),
    figure("Waiting", (row) => row.waiting_s, clock),
    figure("Of its time", (row) => row.waiting_s / duration, percent),
    prose("For", ({ causes }) => causesText(causes)),
  ]);
  fillTable(byId("waits"), run.waits, "No truck waited.", [
    words("At or before", ({ node }) => node),
    figure("Time", ({ seconds }) => seconds, clock),
    prose("For", ({ causes }) => causesText(causes)),
  ]);
  fillTable(byId("roads"), production.roads, "No truck drove a whole road.", [
    prose("Between", ({ nodes }) => `${nodes[0]} and ${nodes.at(-1)}`),
    figure("Lanes", (row) => row.lanes),
    figure("Passes", (row) => row.passes),
    figure("Loaded", (row) => row.loaded_passes),
    figure("An hour", (row) => (row.passes * 3600) / duration),
    figure("Truck hours", (row) => row.truck_s / 3600, (value) => fixed(value, 1)),
  ]);
}

function* waitingFindings() {
  if (!production.waiting.length) return;
  const groups = causeGroups().map(({ name, share }) => `${name.toLowerCase()} ${percent(share)}`).join(", ");
  const [first] = production.waiting;
  yield `Trucks waited for ${percent(waitingShare)} of their time: ${groups}. ` +
    `The largest single cause was ${causeText(first)}, with ${percent(first.share)}.`;
}

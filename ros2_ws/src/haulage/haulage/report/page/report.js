// The page: its figures, and one clock that the map and the charts follow.

function about({ driver, fidelity, motion, trucks, sim_seconds, seed }) {
  const driven = `with ${driver === "fusion" ? "FusionPlanner" : driver === "tracker" ? "the tracker" : driver} driving`;
  const speeds = motion === "constant" ? "at each road's stated speed, whatever its grade" : "at the speeds that their physics allows";
  const how = driver === "none" ? `as points on the centre lines, ${speeds}` : `at ${fidelity} fidelity, ${driven}`;
  return `${counted(trucks, "truck")} for ${clock(sim_seconds)} ${how}. Seed ${seed}.`;
}

function showSummary(summary) {
  byId("about").textContent = about(summary);
  const perTonne = (amount) => (summary.tonnes ? `, ${fixed(amount / summary.tonnes, 2)} a tonne` : "");
  for (const [name, value, bad] of [
    ["tonnes", fixed(summary.tonnes)],
    ["tonnes an hour", fixed((summary.tonnes * 3600) / duration)],
    ["loads", fixed(summary.loads)],
    ["minutes a cycle", minutes(production.cycle.cycle_s)],
    ["match factor", fixed(summary.match_factor, 2)],
    ["of truck time waiting", percent(waitingShare)],
    ...(summary.fuel_l ? [[`litres${perTonne(summary.fuel_l)}`, fixed(summary.fuel_l)]] : []),
    ...(summary.battery_kwh ? [[`kWh${perTonne(summary.battery_kwh)}`, fixed(summary.battery_kwh)]] : []),
    ...(hazards.length ? [["road hazards", hazards.length]] : []),
    ["alarms", summary.alarms.length],
    ["collisions", summary.collisions, summary.collisions],
    ["deadlocks", summary.deadlocks, summary.deadlocks],
  ]) {
    const figure = add(byId("figures"), "div", { class: bad ? "bad" : "" });
    add(figure, "dt", {}, name);
    add(figure, "dd", {}, value);
  }
  const notice = (text) => add(byId("notices"), "li", {}, text);
  if (summary.interrupted) notice("This run was stopped before its end.");
  for (const { at_s, text } of summary.incidents) notice(`${clock(at_s)}: ${text}`);
  for (const { id, reason } of summary.refused) notice(`Request ${id} was refused: ${reason}`);
  for (const text of [...productionFindings(), ...waitingFindings()]) add(byId("findings"), "li", {}, text);
}

function showEvents({ alarms, incidents, faults = [] }) {
  const rows = [
    ...incidents.map((row) => ({ ...row, what: "Incident" })),
    ...production.events.map((row) => ({ ...row, what: "Event" })),
    ...alarms.map((row) => ({ ...row, what: "Alarm" })),
    ...faults.map(({ at_s, for_s, kind, of }) => ({ at_s, until_s: at_s + for_s, what: "Injected fault", text: `${kind} ${of.join(", ")}` })),
  ].sort((a, b) => a.at_s - b.at_s);
  const watch = ({ at_s }, cell) => {
    add(cell, "button", { class: "link" }, clock(at_s)).onclick = () => (seek(at_s), byId("map").scrollIntoView({ block: "nearest" }));
  };
  fillTable(byId("events"), rows, "There was no alarm, closure or other event.", [
    words("From", watch),
    words("Until", ({ until_s }) => (until_s === undefined ? "" : until_s === null || until_s > duration ? "the end" : clock(until_s))),
    words("Kind", ({ what }) => what),
    prose("What happened", ({ text }) => text),
  ]);
}

showSummary(run.summary);
showProduction();
showWaiting();
showEvents(run.summary);
const feeds = listGrades(byId("grades"));
for (const [name, colour] of Object.entries(ACTIVITIES)) addKey(byId("timeline-key"), colour, name);
for (const [name, colour] of Object.entries(NODE_COLOURS)) addKey(byId("map-key"), colour, name);
if (run.fuel_stops.length) addKey(byId("map-key"), ACTIVITIES.refuelling, "fuel");
addKey(byId("map-key"), TRAFFIC_COLOUR, "traffic");
addKey(byId("map-key"), WAIT_COLOUR, "time spent waiting");
if (hazards.length) addKey(byId("map-key"), HAZARD_COLOUR, "hazard");
add(byId("map-key"), "span", {}, "Dashed roads have one lane. Drag and scroll the map, or choose a truck to follow.");

const map = new RunMap(byId("map"), [byId("zoom")]);
const cards = run.trucks.map(({ name }, index) => {
  const card = add(add(byId("fleet"), "li"), "button", {}, name);
  add(card, "span");
  card.onclick = () => (map.follow(map.trucks[index]), seek(map.time));
  return card;
});
const showHazardsAt = listHazards(byId("hazards"), (hazard, time) => {
  map.lookAt(hazard.x, hazard.y);
  seek(time);
  byId("speed").value = 5;
  byId("map").scrollIntoView({ block: "nearest" });
});
let charts = [];
let playing = false;

function seek(time) {
  map.time = time = Math.min(Math.max(time, 0), duration);
  map.draw();
  byId("time").value = time;
  byId("clock").value = clock(time);
  for (const chart of charts) chart.show(time);
  showHazardsAt(time);
  run.trucks.forEach(({ spans }, index) => {
    const [, , activity, details] = spans[rowAt(spans, time)];
    cards[index].lastChild.textContent = `${activity} ${details}`;
    cards[index].style.borderLeftColor = ACTIVITIES[activity];
    cards[index].setAttribute("aria-pressed", map.followed === map.trucks[index]);
  });
}

function play(on) {
  playing = on;
  byId("play").textContent = on ? "Pause" : "Play";
  if (on && map.time === duration) seek(0);
}

function animate(before) {
  requestAnimationFrame((now) => {
    if (playing) seek(map.time + Math.min((now - before) / 1000, 0.2) * byId("speed").value);
    if (playing && map.time === duration) play(false);
    animate(now);
  });
}

function layOut() {
  charts = [timelineChart(byId("timeline"), seek), tonnesChart(byId("tonnes"), seek)];
  charts.push(...feeds.map(([svg, feed]) => gradeChart(svg, feed, seek)));
  seek(map.time);
}

byId("time").max = duration;
byId("time").oninput = (event) => seek(Number(event.target.value));
byId("play").onclick = () => play(!playing);
byId("zoom-in").onclick = () => map.zoom(1.6);
byId("zoom-out").onclick = () => map.zoom(1 / 1.6);
byId("whole").onclick = () => (map.showWhole(), seek(map.time));
window.onresize = layOut;
layOut();
play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
animate(performance.now());

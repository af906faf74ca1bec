// The page: its figures, and one clock that the map and the charts follow.

function showSummary(summary) {
  const driver = summary.driver === "fusion" ? "FusionPlanner" : `the ${summary.driver}`;
  const how = summary.driver === "none"
    ? "in the shift simulator, where trucks are points on the centre lines"
    : `over ROS 2, with ${driver} driving simulated trucks`;
  const trucks = summary.trucks === 1 ? "1 truck" : `${summary.trucks} trucks`;
  byId("about").textContent = `${trucks} for ${clock(summary.sim_seconds)} ${how}. Seed ${summary.seed}.`;
  const percent = (fraction) => `${(100 * fraction).toFixed(1)}%`;
  for (const [name, value, bad] of [
    ["tonnes", Math.round(summary.tonnes).toLocaleString("en")],
    ["loads", summary.loads],
    ["traversals a truck", summary.traversals_per_truck.toFixed(1)],
    ["idle at terminals", percent(summary.idle_terminal_fraction)],
    ["idle in bays", percent(summary.idle_bay_fraction)],
    ...(hazards.length ? [["road hazards", hazards.length]] : []),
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
}

function showWaits(body) {
  for (const { place, seconds, stops, reason } of run.waits) {
    const row = add(body, "tr");
    for (const cell of [place, clock(seconds), stops, reason]) add(row, "td", {}, cell);
  }
  if (!run.waits.length) add(add(body, "tr"), "td", { colspan: 4 }, "No truck waited.");
}

showSummary(run.summary);
showWaits(byId("waits").tBodies[0]);
for (const [name, colour] of Object.entries(ACTIVITIES)) addKey(byId("timeline-key"), colour, name);
for (const [name, colour] of Object.entries(NODE_COLOURS)) addKey(byId("map-key"), colour, name);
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

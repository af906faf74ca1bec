// Tonnes and cycle times by route and station, and grades.

const CYCLE_PARTS = [
  ["return_s", "Return", ACTIVITIES["driving empty"]],
  ["queue_s", "Waiting", ACTIVITIES.waiting],
  ["load_s", "Loading", ACTIVITIES.loading],
  ["haul_s", "Haul", ACTIVITIES["driving loaded"]],
  ["dump_s", "Dumping", ACTIVITIES.dumping],
];
const NO_LOAD = "No load was dumped.";
const GRADE_UNITS = { pct: "%", gpt: "g/t", opt: "oz/t", ppm: "ppm", ppb: "ppb" };

const HAULED = [
  figure("Loads", (row) => row.loads),
  figure("Tonnes", (row) => row.tonnes),
  figure("Cycle, min", (row) => row.cycle_s, minutes),
];
const ENERGIES = [["fuel_l", "L"], ["battery_kwh", "kWh"]].filter(([name]) => run.summary[name]);
const ENERGY_A_TONNE = ENERGIES.map(([name, unit]) =>
  figure(`${unit}/t`, (row) => (row.tonnes ? row[name] / row.tonnes : null), (value) => fixed(value, 2)));

function showProduction() {
  const { cycle, routes, shovels, dumps } = production;
  const parts = cycle.loads ? CYCLE_PARTS.map(([name, title, colour]) => ({ title, colour, seconds: cycle[name] })) : [];
  fillTable(byId("cycle"), parts, NO_LOAD, [
    words("Part", ({ title }) => title),
    figure("Minutes", ({ seconds }) => seconds, minutes),
    figure("Share", ({ seconds }) => seconds / cycle.cycle_s, percent),
    bars("", Math.max(...parts.map(({ seconds }) => seconds)), ({ colour, seconds }) => [[colour, seconds]]),
  ]);
  fillTable(byId("routes"), routes, NO_LOAD, [
    words("Route", (row) => `${row.from} to ${row.to}`),
    ...HAULED,
    ...CYCLE_PARTS.map(([name, title]) => figure(title, (row) => row[name], minutes)),
    ...ENERGY_A_TONNE,
    bars("Cycle", Math.max(...routes.map((row) => row.cycle_s)), (row) =>
      CYCLE_PARTS.map(([name, title, colour]) => [colour, row[name], title])),
  ]);
  for (const [, title, colour] of routes.length ? CYCLE_PARTS : []) addKey(byId("cycle-key"), colour, title.toLowerCase());
  const station = (title, colour) => [
    words(title, ({ node, places }) => (places > 1 ? `${node} (${places} places)` : node)),
    ...HAULED,
    figure("t/h", (row) => (row.tonnes * 3600) / duration),
    figure("Down", (row) => row.down, percent),
    figure("Use", (row) => row.use, percent),
    bars("", 1, (row) => [[colour, row.use, "in use"], ["#616e7c", row.down, "down"], ["#e4e7eb", 1 - row.use - row.down, "idle"]]),
  ];
  const match = figure("Match factor", (row) => row.match_factor, (value) => fixed(value, 2));
  fillTable(byId("shovels"), shovels, "The site has no shovel.", [...station("Shovel", ACTIVITIES.loading), match]);
  fillTable(byId("dumps"), dumps, "The site has no dump.", station("Dump", ACTIVITIES.dumping));
}

// "Cu 0.7%" for cu_pct.
function gradeText(name, value) {
  const [, substance, unit] = name.match(/^(.*)_(\w+)$/) ?? [, name, ""];
  const symbol = GRADE_UNITS[unit] ?? "";
  return `${substance[0].toUpperCase()}${substance.slice(1)} ${value}${symbol === "%" ? "" : " "}${symbol}`.trim();
}

function windowText({ min, max, hours, hours_inside }) {
  const range = max === null ? `at least ${min}` : min ? `${min} to ${max}` : `at most ${max}`;
  return `within its window of ${range} in ${hours_inside} of ${counted(hours.length, "hour")}`;
}

// Returns each chart's element and its figures.
function listGrades(section) {
  section.hidden = !production.grades.length;
  return production.grades.map((feed) => {
    const part = add(section.querySelector(".pair"), "div");
    const title = `${feed.dump}: ${gradeText(feed.name, +feed.grade.toPrecision(3))} in ${fixed(feed.tonnes)} t`;
    add(part, "h3", {}, "min" in feed ? `${title}, ${windowText(feed)}` : title);
    const svg = part.appendChild(document.createElementNS(byId("map").namespaceURI, "svg"));
    for (const [name, value] of [["class", "chart"], ["role", "img"], ["aria-label", title]]) svg.setAttribute(name, value);
    return [svg, feed];
  });
}

function* productionFindings() {
  const working = production.shovels.filter(({ loads }) => loads).sort((a, b) => b.use - a.use);
  if (!working.length) return;
  const [most, least] = [working[0], working.at(-1)];
  const match = run.summary.match_factor;
  const verdict = match > 1.1 ? "There are more trucks than the shovels can load"
    : match < 0.9 ? "The shovels could load more trucks than there are" : "The fleet is about matched to the shovels";
  const others = most === least ? "" : `, and ${least.node} ${percent(least.use)}`;
  yield `${verdict}. ${most.node} was in use ${percent(most.use)} of the time${others}.`;
  for (const feed of production.grades.filter((each) => "min" in each)) {
    yield `${feed.dump} received ${gradeText(feed.name, +feed.grade.toPrecision(3))}, and was ${windowText(feed)}.`;
  }
}

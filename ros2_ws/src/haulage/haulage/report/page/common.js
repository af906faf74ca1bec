const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const hazards = run.summary.hazards ?? [];
const production = run.summary.production;
const duration = Math.max(run.summary.sim_seconds, 1);

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const ACTIVITIES = {
  "driving empty": "#56b4e9",
  "driving loaded": "#0072b2",
  loading: "#009e73",
  dumping: "#cc79a7",
  waiting: "#e69f00",
  refuelling: "#000000",
  "no work": "#c5ccd3",
};

function addKey(parent, colour, text) {
  const entry = add(parent, "span");
  add(entry, "i", { style: `background: ${colour}` });
  entry.append(text);
}

function clock(seconds) {
  const whole = Math.floor(seconds);
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two((whole / 60) % 60)}:${two(whole % 60)}`;
}

const NONE = "–";
const fixed = (value, digits = 0) =>
  value?.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }) ?? NONE;
const percent = (share, digits = 0) => (0 < share && share < 0.005 && !digits ? "<1%" : `${fixed(100 * share, digits)}%`);
const minutes = (seconds) => (seconds === null ? NONE : fixed(seconds / 60, 1));
const counted = (number, noun) => `${fixed(number)} ${noun}${number === 1 ? "" : "s"}`;
const total = (rows, name) => rows.reduce((sum, row) => sum + row[name], 0);

// The index of the last row that starts by `time`, or else of the first.
function rowAt(rows, time) {
  let [low, high] = [0, rows.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (rows[middle][0] <= time) low = middle;
    else high = middle - 1;
  }
  return low;
}

"use strict";

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const hazards = run.summary.hazards ?? [];
const duration = Math.max(run.summary.sim_seconds, 1);

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const ACTIVITIES = {
  "driving empty": "#56b4e9",
  "driving loaded": "#0072b2",
  loading: "#009e73",
  dumping: "#cc79a7",
  waiting: "#e69f00",
  "no work": "#c5ccd3",
};

// Text always goes in as text, so nothing in a user's file is ever markup.
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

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

// The largest of 1, 2, 5, 10, 20 and so on that is no more than `most`.
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((step) => step * power <= most);
}

// The forms that ask for a haul and upload a table. Each says what the server really did.

import { api } from "./api.js";
import { gradesInWords, number, readGrades, readNumber, typable } from "./requests_numbers.js";

const MOST_TABLE_MB = 16;
const UPLOAD_PATIENCE_MS = 180_000;
const COUNTS = {
  new: "new",
  corrected: "corrected",
  rescheduled: "rescheduled",
  unchanged: "already stored",
  finished: "already done or cancelled",
  refused: "refused",
  passed_over: "passed over",
};

const [ask, upload] = ["ask", "upload"].map((id) => document.getElementById(id));
const newId = () => `haul-${[...crypto.getRandomValues(new Uint32Array(2))].map((n) => n.toString(36).slice(-4)).join("")}`;
const capitalised = (text) => text.replace(/^(tonnes|priority|needs|material|grades)(?=:)/, (f) => f[0].toUpperCase() + f.slice(1));

// The name of each unnamed haul that got no answer, by its contents. The same haul is sent again
// under that name, and so is stored once. Any other haul gets a new name.
const unanswered = new Map();
let awaited = null;

// `tone` is "good", "warn" or "bad". Each of `lines` is a paragraph.
function tell(form, tone, ...lines) {
  const output = form.querySelector("output");
  output.className = `wide ${tone}`;
  output.replaceChildren(...lines.map((text) => Object.assign(document.createElement("p"), { textContent: text })));
}

function resetHaul() {
  const { from, to } = ask.elements;
  const journey = [from.value, to.value];
  ask.reset();
  ask.querySelector("[data-asked]")?.remove();
  [from.value, to.value] = journey;
}

// Puts a refused request in the form, to be sent again under its name.
export function correct(request) {
  const fields = ask.elements;
  resetHaul();
  if (![...fields.priority.options].some((option) => Number(option.value) === request.priority)) {
    fields.priority.add(new Option(number(request.priority), request.priority));
    fields.priority.lastElementChild.dataset.asked = "";
  }
  const typed = {
    ...request,
    name: request.id,
    tonnes: typable(request.tonnes),
    needs: request.needs.join(", "),
    grades: gradesInWords(request.grades, typable).join("; "),
  };
  for (const field of ask.querySelectorAll("input, select")) field.value = typed[field.name];
  tell(ask, "bad", `${request.id} was refused: ${request.reason}.`, "Correct it and send it again, or change its name.");
  ask.scrollIntoView({ block: "nearest" });
}

async function sendHaul(fields) {
  awaited = null;
  const haul = {
    from: fields.from.value,
    to: fields.to.value,
    tonnes: readNumber(fields.tonnes.value.replace(/\s*t\s*$/, ""), "Tonnes"),
    priority: Number(fields.priority.value),
    needs: fields.needs.value.split(/[\s,;|+]+/).filter(Boolean),
    material: fields.material.value,
    grades: readGrades(fields.grades.value),
  };
  const contents = JSON.stringify(haul);
  const id = fields.name.value.trim() || unanswered.get(contents) || newId();
  let answer;
  try {
    answer = await api("POST", "requests", JSON.stringify({ id, ...haul }));
  } catch (error) {
    if (!error.isUnknown) throw error;
    if (!fields.name.value.trim()) unanswered.set(contents, id);
    awaited = { id, ...haul };
    return tell(ask, "warn", `No answer came, so it is not known whether ${id} was stored.`, "Sending the same haul again is safe.");
  }
  if (unanswered.get(contents) === id) unanswered.delete(contents);
  const { outcome, state } = answer;
  if (state === "refused") return correct(answer);
  if (outcome === "finished") {
    return tell(ask, "bad", `Nothing was added: ${id} is already ${state}.`, "To haul it again, give it another name.");
  }
  resetHaul();
  if (outcome === "unchanged") return tell(ask, "warn", `Nothing was added: ${id} was already stored, and is ${state}.`);
  return tell(ask, "good", `${id} is ${outcome === "corrected" ? "corrected" : "stored"}, and ${state}.`);
}

// Looks among the listed requests for the haul whose answer was lost.
export function settle(requests) {
  const isAwaited = (request) => ["id", "from", "to", "tonnes"].every((key) => request[key] === awaited[key]);
  const found = awaited && requests.find(isAwaited);
  if (!found) return;
  awaited = null;
  tell(ask, "warn", `The answer was lost, but ${found.id} is stored, and ${found.state}.`, "Sending the same haul again adds nothing.");
}

// A browser will not read a file that has changed since it was chosen.
async function chosenTable(input) {
  const [file] = input.files;
  if (!file) throw new Error("Choose a file first.");
  if (file.size > MOST_TABLE_MB * 2 ** 20) throw new Error(`${file.name} is over the limit of ${MOST_TABLE_MB} MB.`);
  try {
    return [file.name, await file.arrayBuffer()];
  } catch {
    input.value = "";
    throw new Error(`${file.name} has changed or moved since you chose it, so nothing was sent. Choose it again.`);
  }
}

async function sendTable(fields) {
  const [name, contents] = await chosenTable(fields.table);
  const path = `tables?name=${encodeURIComponent(name.slice(-200))}`;
  tell(upload, "", `Reading ${name}…`);
  let receipt;
  try {
    receipt = await api("POST", path, contents, "application/octet-stream", UPLOAD_PATIENCE_MS);
  } catch (error) {
    if (!error.isUnknown) return tell(upload, "bad", ...error.message.split("\n"), "Nothing was stored.");
    return tell(upload, "warn", `No answer came, so it is not known whether ${name} was stored.`, "Uploading it again is safe.");
  }
  fields.table.value = "";
  const { rows, refusals, warnings } = receipt;
  const counts = Object.entries(COUNTS).filter(([key]) => receipt[key]).map(([key, words]) => `${number(receipt[key])} ${words}`);
  const isChanged = receipt.new + receipt.corrected + receipt.rescheduled > 0;
  const summary = `${name}: ${counts.join(", ")}, of ${number(rows)} ${rows === 1 ? "row" : "rows"}.`;
  const tone = receipt.refused ? "bad" : warnings.length || !isChanged ? "warn" : "good";
  return tell(upload, tone, isChanged ? summary : `${summary} No haul was added.`, ...refusals, ...warnings);
}

export function mountForms(onSent) {
  // Choosing the same file again must give its new contents.
  upload.elements.table.onclick = (event) => (event.target.value = "");
  for (const [form, send] of [[ask, sendHaul], [upload, sendTable]]) {
    const submit = form.querySelector("button");
    form.onsubmit = async (event) => {
      event.preventDefault();
      submit.disabled = true;
      await send(form.elements).catch((error) => tell(form, "bad", capitalised(error.message)));
      submit.disabled = false;
      form.querySelector("output").scrollIntoView({ block: "nearest" });
      onSent();
    };
  }
}

// The requests page. Whatever a person has typed is shown through textContent, and never as HTML.

import { api, hasToken } from "./api.js";

const PAGE = 20;
const REFRESH_MS = 1500;
const MOST_TABLE_BYTES = 2 * 2 ** 20;
const OPEN = ["scheduled", "waiting", "under way", "attended"];

const $ = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 1 });
const span = (seconds) => (seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${number(seconds / 3600)} h`);
const newId = () => `haul-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;

let site, offset = 0, refreshes = 0;
// It changes only once the server has answered, so sending again after a failure is harmless.
let draftId = newId();

function action(label, question, method, path, name) {
  return { label, question, run: () => api(method, `${path}/${encodeURIComponent(name)}`) };
}

function requestCard(request) {
  const { id, state, what, tonnes } = request;
  const notes = [
    what ? "" : `${number(request.delivered_t)} t delivered`,
    request.trucks.join(", "),
    request.priority && !what ? `priority ${request.priority}` : "",
    state === "scheduled" ? `starts in ${span(-request.age_s)}` : `asked ${span(request.age_s)} ago`,
    what && request.reason ? `${request.reason}, so send a crew` : request.reason,
  ];
  const close = what
    ? action("Cleared", `Is the road clear of ${what}?`, "PUT", "cleared", id)
    : action("Cancel", `Cancel ${id}? Loads on board are still delivered.`, "DELETE", "requests", id);
  return {
    name: id,
    state,
    about: what ? `Clean up ${what}` : `${number(tonnes)} t from ${request.from} to ${request.to}`,
    share: what || !request.delivered_t ? null : request.delivered_t / tonnes,
    notes,
    actions: OPEN.includes(state) ? [close] : [],
  };
}

function truckCard({ truck, phase, fault, silent, load, hours_left }) {
  const actions = [];
  if (load && (silent || fault)) {
    const question = `Give ${load} to another truck? If ${truck} is still driving, it may be hauled twice.`;
    actions.push(action("Write off load", question, "PUT", "written-off", load));
  }
  if (hours_left !== null) actions.push(action("Refuelled", `Is ${truck} full again?`, "PUT", "refuelled", truck));
  return {
    name: truck,
    state: silent ? "silent" : fault ? "out of service" : phase,
    about: "",
    share: null,
    notes: [load, fault, hours_left === null ? "" : `${number(hours_left)} h of energy`],
    actions,
  };
}

function button({ label, question, run }) {
  const element = Object.assign(document.createElement("button"), { textContent: label });
  element.onclick = () => confirm(question) && run().then(refresh, (error) => alert(error.message));
  return element;
}

// Cards are changed in place, so that a refresh never replaces a button during a click.
function show(list, cards) {
  const old = new Map([...list.children].map((item) => [item.dataset.name, item]));
  cards.forEach((card, index) => {
    const item = old.get(card.name) ?? $("card").content.firstElementChild.cloneNode(true);
    const part = (selector) => item.querySelector(selector);
    const actions = hasToken() ? card.actions : [];
    const questions = actions.map((each) => each.question).join();
    if (item.dataset.questions !== questions) part(".actions").replaceChildren(...actions.map(button));
    Object.assign(item.dataset, { name: card.name, state: card.state, questions });
    part("strong").textContent = card.name;
    part(".state").textContent = card.state;
    part(".about").textContent = card.about;
    part(".note").textContent = card.notes.filter(Boolean).join(" · ");
    Object.assign(part("progress"), { hidden: card.share === null, value: card.share ?? 0 });
    if (list.children[index] !== item) list.insertBefore(item, list.children[index] ?? null);
  });
  while (list.children.length > cards.length) list.lastElementChild.remove();
}

function showSite() {
  const fill = (list, names) => list.replaceChildren(...names.map((name) => new Option(name, name)));
  $("site").textContent = site.name;
  fill($("ask").elements.from, site.load_points);
  fill($("ask").elements.to, site.dumps);
  fill($("sensors"), site.sensors);
}

async function refresh() {
  const turn = ++refreshes;
  $("locked").hidden = hasToken();
  try {
    if (!site) {
      site = await api("GET", "site");
      showSite();
    }
    const [{ counts, requests }, fleet] = await Promise.all([
      api("GET", `requests?limit=${PAGE}&offset=${offset}`),
      api("GET", "fleet"),
    ]);
    if (turn !== refreshes) return;
    const counted = Object.entries(counts).filter(([, count]) => count);
    $("counts").textContent = counted.map(([state, count]) => `${number(count)} ${state}`).join(" · ") || "None yet.";
    $("holder").textContent = fleet.holder
      ? `${fleet.holder} is dispatching, in term ${fleet.term}.`
      : "No truck is dispatching. Requests are kept until one is.";
    $("newer").hidden = offset === 0;
    $("older").hidden = offset + PAGE >= counted.reduce((sum, [, count]) => sum + count, 0);
    show($("requests"), requests.map(requestCard));
    show($("trucks"), fleet.trucks.map(truckCard));
    $("link").hidden = true;
  } catch (error) {
    Object.assign($("link"), { hidden: false, textContent: `${error.message} What you see may be old.` });
  }
}

// `send` resolves to what to tell the person. The form keeps its values unless it succeeds.
function onSubmit(form, send) {
  const [submit, output] = [form.querySelector("button"), form.querySelector("output")];
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      output.textContent = await send(form.elements);
      output.classList.remove("bad");
      offset = 0;
    } catch (error) {
      output.textContent = error.message;
      output.classList.add("bad");
    }
    submit.disabled = false;
    refresh();
  };
}

onSubmit($("ask"), async (fields) => {
  const haul = {
    id: fields.name.value.trim() || draftId,
    from: fields.from.value,
    to: fields.to.value,
    tonnes: fields.tonnes.valueAsNumber,
    priority: Number(fields.priority.value),
    needs: fields.needs.value.split(/[\s,;|+]+/).filter(Boolean),
  };
  const { id, state, reason } = await api("POST", "requests", JSON.stringify(haul));
  draftId = newId();
  if (state === "refused") throw new Error(`${id} was refused: ${reason}.`);
  fields.name.value = fields.tonnes.value = "";
  return `${id} is stored, and ${state}.`;
});

onSubmit($("upload"), async (fields) => {
  const [file] = fields.table.files;
  if (file.size > MOST_TABLE_BYTES) throw new Error(`${file.name} is over the limit of 2 MB.`);
  const upload = await api("POST", `tables?name=${encodeURIComponent(file.name.slice(-200))}`, file, "text/csv");
  fields.table.value = "";
  return `${file.name}: ${number(upload.new)} new of ${number(upload.rows)}.`;
});

for (const [id, step] of [["newer", -PAGE], ["older", PAGE]]) {
  $(id).onclick = () => {
    offset = Math.max(offset + step, 0);
    refresh();
  };
}

async function keepFresh() {
  if (!document.hidden || !site) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}
keepFresh();

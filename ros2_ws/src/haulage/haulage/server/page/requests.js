// The requests page. Whatever a person has typed is shown through textContent, and never as HTML.

import { api, apiExpiring } from "./api.js";
import { correct, mountForms, settle } from "./requests_forms.js";
import { gradesInWords, number } from "./requests_numbers.js";
import { may, mountSession } from "./session.js";

const PAGE = 20;
const REFRESH_MS = 1500;
const TYPING_MS = 200;
const OPEN = ["scheduled", "waiting", "under way", "attended"];
const PRIORITIES = { "-1": "Low", 1: "High", 2: "Urgent" };

const $ = (id) => document.getElementById(id);
const span = (seconds) => (seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${number(seconds / 3600, 1)} h`);

let site, typing, offset = 0, refreshes = 0;

function action(label, question, method, path, name, role = "dispatcher", call = api) {
  const send = () => call(method, `${path}/${encodeURIComponent(name)}`);
  return { label, role, key: question, run: () => confirm(question) && send().catch((error) => alert(error.message)).then(refresh) };
}

function requestActions(request) {
  const { id, state, what } = request;
  if (state === "refused") {
    return [{ label: "Correct", role: "dispatcher", key: JSON.stringify({ ...request, age_s: 0 }), run: () => correct(request) }];
  }
  if (!OPEN.includes(state)) return [];
  if (what) return [action("Cleared", `Is the road clear of ${what}?`, "PUT", "cleared", id, "operator", apiExpiring)];
  return [action("Cancel", `Cancel ${id}? Loads on board are still delivered.`, "DELETE", "requests", id)];
}

function requestCard(request) {
  const { id, state, what, tonnes, priority, needs, material, age_s } = request;
  const asked = [
    priority ? (priority in PRIORITIES ? `${PRIORITIES[priority]} priority` : `priority ${number(priority)}`) : "",
    needs.length ? `needs ${needs.join(", ")}` : "",
    ...gradesInWords(request.grades),
    `${number(request.delivered_t, 1)} t delivered`,
  ];
  const notes = [
    ...(what ? [] : asked),
    request.trucks.join(", "),
    state === "scheduled" ? `starts in ${span(-age_s)}` : age_s < 0 ? "" : `asked ${span(age_s)} ago`,
    what && request.reason ? `${request.reason}, so send a crew` : request.reason,
  ];
  return {
    name: id,
    state,
    about: what ? `Clean up ${what}` : `${number(tonnes)} t${material && ` of ${material}`} from ${request.from} to ${request.to}`,
    share: what || !request.delivered_t ? null : request.delivered_t / tonnes,
    notes,
    actions: requestActions(request),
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
    notes: [load, fault, hours_left === null ? "" : `${number(hours_left, 1)} h of energy`],
    actions,
  };
}

const button = ({ label, run }) => Object.assign(document.createElement("button"), { textContent: label, onclick: run });

// Cards are changed in place, so that a refresh never replaces a button during a click.
function show(list, cards) {
  const old = new Map([...list.children].map((item) => [item.dataset.name, item]));
  cards.forEach((card, index) => {
    const item = old.get(card.name) ?? $("card").content.firstElementChild.cloneNode(true);
    const part = (selector) => item.querySelector(selector);
    const actions = card.actions.filter((each) => may(each.role));
    const keys = actions.map((each) => each.key).join();
    if (item.dataset.keys !== keys) part(".actions").replaceChildren(...actions.map(button));
    Object.assign(item.dataset, { name: card.name, state: card.state, keys });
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
  for (const [field, names] of [["from", site.load_points], ["to", site.dumps]]) {
    $("find").elements[field].replaceChildren(new Option("Any", ""), ...names.map((name) => new Option(name, name)));
  }
}

// The search, the filters and the order, as the API takes them.
const selection = () => new URLSearchParams([...new FormData($("find"))].filter(([, value]) => value.trim()));

function showListing({ counts, requests, matching }, query) {
  const counted = Object.entries(counts).filter(([, count]) => count);
  const all = counted.map(([state, count]) => `${number(count)} ${state}`).join(" · ") || "None yet.";
  const isFiltered = [...query.keys()].some((key) => key !== "sort");
  $("counts").textContent = isFiltered && counted.length ? `${matching ? number(matching) : "None"} found among ${all}` : all;
  $("export").textContent = isFiltered ? "Export those found" : "Export";
  $("export").search = isFiltered ? query : "";
  $("pages").hidden = matching <= PAGE;
  $("range").textContent = `${number(offset + 1)} to ${number(offset + requests.length)} of ${number(matching)}`;
  [$("newer").textContent, $("older").textContent] = query.has("sort") ? ["Previous", "Next"] : ["Newer", "Older"];
  $("newer").disabled = offset === 0;
  $("older").disabled = offset + PAGE >= matching;
  show($("requests"), requests.map(requestCard));
  settle(requests);
}

async function refresh() {
  const turn = ++refreshes;
  try {
    if (!site) {
      site = await api("GET", "site");
      showSite();
    }
    const query = selection();
    const [listing, fleet] = await Promise.all([
      api("GET", `requests?limit=${PAGE}&offset=${offset}&${query}`),
      api("GET", "fleet"),
    ]);
    if (turn !== refreshes) return;
    if (offset && !listing.requests.length) return turnTo(offset - PAGE);
    showListing(listing, query);
    $("holder").textContent = fleet.holder
      ? `${fleet.holder} is dispatching, in term ${fleet.term}.`
      : "No truck is dispatching. Requests are kept until one is.";
    show($("trucks"), fleet.trucks.map(truckCard));
    $("link").hidden = true;
  } catch (error) {
    Object.assign($("link"), { hidden: false, textContent: `${error.message} What you see may be old.` });
  }
}

function turnTo(first) {
  offset = Math.max(first, 0);
  refresh();
}

$("newer").onclick = () => turnTo(offset - PAGE);
$("older").onclick = () => turnTo(offset + PAGE);
$("find").onsubmit = (event) => event.preventDefault();
$("find").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(() => turnTo(0), TYPING_MS);
};
mountForms(() => turnTo(0));
mountSession($("session"), () => {
  $("locked").hidden = may("dispatcher");
  refresh();
});

async function keepFresh() {
  if (!document.hidden || !site) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}
keepFresh();

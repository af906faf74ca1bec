// The control room page: it polls the fleet view each second, and warns when that is stale.

import { api, hasToken } from "./api.js";
import { LiveMap } from "./control_map.js";
import { Orders, operator } from "./control_orders.js";
import { alarmRows, logRows, roadRows, scheduleRows, setText, showRows, span, timeOfDay, truckRows, whole } from "./control_rows.js";

const REFRESH_MS = 1000;
const LOST_MS = 4000;
const UNIX_S = 1e9; // A clock that reads less is a simulation's.

const $ = (id) => document.getElementById(id);
const orders = new Orders(refresh);
let map, roads, picture, trouble = "", asked = 0, shown = 0;
let heardMs = Date.now();

async function refresh() {
  const [turn, askedMs] = [++asked, Date.now()];
  try {
    if (!map) showSite(await api("GET", "control/map"));
    const answer = await api("GET", "control/picture", undefined, undefined, 2 * LOST_MS);
    if (turn < shown) return;
    [picture, shown] = [answer, turn];
    showPicture();
    [heardMs, trouble] = [askedMs, ""];
  } catch (error) {
    trouble = error.message;
  }
  showLink();
}

// It also runs on a timer of its own, since a server that hangs gives no error.
function showLink() {
  const ageMs = Date.now() - heardMs;
  const isLost = ageMs > LOST_MS;
  document.body.classList.toggle("lost", isLost);
  $("lost").hidden = !isLost;
  setText($("live"), isLost ? "Not live" : picture ? "Live" : "Connecting");
  const old = picture ? `All that you see is ${span(ageMs / 1000)} old, and trucks may be moving.` : "";
  if (isLost) setText($("lost"), `The server is lost. ${old} Stops from this page may not arrive. ${trouble}`);
  const urgent = picture?.alarms.filter((alarm) => alarm.urgent).length;
  document.title = `${isLost ? "Not live · " : urgent ? `(${urgent}) ` : ""}Control room`;
}

function showSite(site) {
  if (map) return;
  $("site").textContent = site.name;
  const inOrder = new Intl.Collator([], { numeric: true }).compare;
  roads = site.roads.map(([, , ...ends]) => ends).sort((a, b) => inOrder(a.join(), b.join()));
  map = new LiveMap($("map"), site, [$("zoom"), $("key")], (source, target) =>
    orders.close(roads, roads.find(([a, b]) => a === source && b === target)));
  $("zoom-in").onclick = () => map.zoom(1.6);
  $("zoom-out").onclick = () => map.zoom(1 / 1.6);
  $("whole").onclick = () => map.showWhole();
  new ResizeObserver(() => map.draw()).observe($("viewport"));
}

function showPicture() {
  const { can_act: canAct, now_s, trucks, alarms } = picture;
  const showsEnded = $("history").ariaPressed === "true";
  document.body.classList.toggle("can-act", canAct);
  $("stop-all").hidden = $("close-road").hidden = $("release-all").hidden = !canAct;
  setText($("sign-in"), canAct ? operator() || "Give your name" : hasToken() ? "Wrong token: sign in" : "View only: sign in");
  setText($("clock"), now_s > UNIX_S ? timeOfDay(now_s) : `${new Date(now_s * 1000).toISOString().slice(11, 19)} simulated`);
  const working = trucks.filter(({ state }) => /^(driving|loading|dumping)/.test(state)).length;
  setText($("fleet-count"), `${working} of ${trucks.length} at work`);
  setText($("open-count"), `${whole(picture.open_requests)} open ${picture.open_requests === 1 ? "request" : "requests"}`);
  $("alarm-panel").classList.toggle("urgent", alarms.some((alarm) => alarm.urgent));
  const ended = showsEnded ? alarmRows(picture.ended_alarms, true) : [];
  showRows("alarms", [...alarmRows(alarms), ...ended].map((row, key) => ({ ...row, key })));
  showRows("trucks", truckRows(picture, orders, map), canAct);
  showRows("schedule", scheduleRows(picture));
  showRows("roads", roadRows(picture, orders, map), canAct);
  showRows("log", logRows(picture.log));
  showStopAll(picture);
  showTonnes(picture.tonnes);
  map.show(picture);
}

function showStopAll({ stop_all: stop, trucks }) {
  $("all-stopped").hidden = !stop;
  if (!stop) return;
  const standing = trucks.filter(({ state }) => state === "stopped").length;
  const doubtful = trucks.filter(({ state }) => !["stopped", "stopping"].includes(state)).map(({ name }) => name);
  const more = doubtful.length > 8 ? ` and ${doubtful.length - 8} more` : "";
  const doubt = doubtful.length ? ` Not confirmed now: ${doubtful.slice(0, 8).join(", ")}${more}.` : "";
  $("all-stopped").classList.toggle("bad", Boolean(doubt));
  const text = `Stop of all trucks, by ${stop.operator} at ${timeOfDay(stop.at_s)}. ${standing} of ${trucks.length} confirmed standing.${doubt}`;
  setText($("all-stopped").querySelector("span"), text);
}

function showTonnes({ hours, loads }) {
  setText($("hour"), whole(hours.at(-1)));
  setText($("shift"), whole(hours.reduce((sum, tonnes) => sum + tonnes)));
  setText($("loads"), whole(loads));
  $("hours").replaceChildren();
  hours.forEach((tonnes, index) => {
    const height = 1 + (23 * tonnes) / Math.max(...hours, 1);
    add(add($("hours"), "rect", { x: 10 * index, y: 24 - height, width: 8, height }), "title", {}, `${whole(tonnes)} t`);
  });
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  localStorage.setItem("theme", theme);
  $("theme").textContent = theme === "day" ? "Night" : "Day";
}

$("theme").onclick = () => setTheme(document.documentElement.dataset.theme === "day" ? "night" : "day");
$("sign-in").onclick = () => orders.signIn(picture?.can_act);
$("stop-all").onclick = () => orders.stopAll();
$("release-all").onclick = () => orders.releaseAll(picture.stop_all);
$("close-road").onclick = () => orders.close(roads);
$("history").onclick = () => {
  const isPressed = $("history").ariaPressed !== "true";
  Object.assign($("history"), { ariaPressed: isPressed, textContent: isPressed ? "Hide ended" : "Show ended" });
  if (picture) showPicture();
};

async function keepFresh() {
  await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}
setTheme(localStorage.getItem("theme") ?? "night");
setInterval(showLink, 500);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
keepFresh();

// The control room page: it polls the fleet view, and warns when that is stale.

import { api } from "./api.js";
import { Horn } from "./control_horn.js";
import { holdsOne, locksOn, mayLift, mayOverride, signature, timeOfDay } from "./control_locks.js";
import { LiveMap } from "./control_map.js";
import { Orders } from "./control_orders.js";
import { alarmRows, isUnacknowledged, logRows, roadRows, scheduleRows, setText, showRows, span, truckRows, whole } from "./control_rows.js";
import { may, mountSession, refreshSession } from "./session.js";

const SHARED_S = 0.2; // A view that was made so recently for another page will do.
const LOST_MS = 4000;
const UNIX_S = 1e9; // A clock that reads less is a simulation's.

const $ = (id) => document.getElementById(id);
// The first stands still while the computer sleeps, and the second can be set back.
const clocks = () => [performance.now(), Date.now()];
const orders = new Orders(() => refresh(0));
const horn = new Horn($("sound"));
let map, picture, trouble, asked = 0, shown = 0, isPolling = false;
let heardMs = clocks();

async function refresh(maxAgeS) {
  const [turn, askedMs] = [++asked, clocks().map((ms) => ms - 1000 * maxAgeS)];
  try {
    if (!map) showSite(await api("GET", "control/map"));
    const answer = await api("GET", `control/picture?max_age_s=${maxAgeS}`, undefined, undefined, 2 * LOST_MS);
    if (turn < shown) return;
    if (answer.can_act !== may("operator")) await refreshSession();
    if (turn < shown) return;
    [picture, shown] = [answer, turn];
    orders.show(picture, askedMs[0]);
    showPicture();
    [heardMs, trouble] = [askedMs, null];
  } catch (error) {
    trouble = error;
  }
  showLink();
}

// It also runs on every tick, since a server that hangs gives no error.
function showLink() {
  const ageMs = Math.max(...clocks().map((ms, index) => ms - heardMs[index]));
  const isBarred = [401, 403].includes(trouble?.status);
  const isLost = !isBarred && ageMs > LOST_MS;
  document.body.classList.toggle("lost", isLost);
  document.body.classList.toggle("barred", isBarred);
  $("lost").hidden = !isLost && !isBarred;
  setText($("live"), isLost || isBarred ? "Not live" : picture ? "Live" : "Connecting");
  const old = picture ? `All that you see is ${span(ageMs / 1000)} old, and trucks may be moving.` : "";
  if (isLost) setText($("lost"), `The server is lost. ${old} Stops from this page may not arrive. ${trouble?.status ? trouble.message : ""}`);
  if (isBarred) setText($("lost"), "Sign in to see this site.");
  const alarms = picture && !isBarred ? picture.alarms : [];
  horn.update(isLost && picture ? [{ number: 0, urgent: true }] : alarms.filter(isUnacknowledged));
  const urgent = alarms.filter((alarm) => alarm.urgent).length;
  document.title = `${isLost || isBarred ? "Not live · " : urgent ? `(${urgent}) ` : ""}Control room`;
}

function showSite(site) {
  if (map) return;
  $("site").textContent = site.name;
  map = new LiveMap($("map"), site, [$("zoom"), $("key"), $("followed")], (ends) => picture?.can_act && orders.tapRoad(map, ends));
  $("zoom-in").onclick = () => map.zoom(1.6);
  $("zoom-out").onclick = () => map.zoom(1 / 1.6);
  $("whole").onclick = () => map.showWhole();
  new ResizeObserver(() => map.draw()).observe($("viewport"));
}

function showPicture() {
  const { can_act: canAct, now_s, trucks } = picture;
  document.body.classList.toggle("can-act", canAct);
  $("stop-all").hidden = $("close-road").hidden = !canAct;
  setText($("clock"), now_s > UNIX_S ? timeOfDay(now_s) : `${new Date(now_s * 1000).toISOString().slice(11, 19)} simulated`);
  const working = trucks.filter(({ state }) => /^(driving|loading|dumping)/.test(state)).length;
  setText($("fleet-count"), `${working} of ${trucks.length} at work`);
  setText($("open-count"), `${whole(picture.open_requests)} open`);
  const rows = truckRows(picture, orders, map);
  showRows("trucks", rows, canAct);
  showFollowed(rows.find(({ name }) => map.followed && map.trucks.get(name) === map.followed));
  showRows("schedule", scheduleRows(picture));
  showRows("roads", roadRows(picture, orders, map), canAct);
  showRows("log", logRows(picture.log));
  showAlarms(picture);
  showStopAll(picture);
  showTonnes(picture.tonnes);
  map.show(picture);
}

// A truck's row has a fixed height, so here is all of its text.
function showFollowed(row) {
  setText($("followed"), row ? `${row.name}, ${row.tag}. ${row.text}\n${row.note}` : "");
}

function showAlarms({ alarms, ended_alarms: ended, can_act: canAct }) {
  const showsAll = $("history").ariaPressed === "true";
  const unacknowledged = [...alarms, ...ended].filter(isUnacknowledged);
  const endedRows = alarmRows(showsAll ? ended : ended.filter(isUnacknowledged), true, orders);
  showRows("alarms", [...alarmRows(alarms, false, orders), ...endedRows], canAct);
  $("alarm-panel").classList.toggle("urgent", alarms.some((alarm) => alarm.urgent));
  Object.assign($("acknowledge"), { hidden: !canAct || unacknowledged.length < 2, onclick: () => orders.acknowledge(unacknowledged) });
  setText($("acknowledge"), `Acknowledge ${unacknowledged.length}`);
}

function showStopAll({ trucks, can_act: canAct }) {
  const locks = locksOn(picture, "stop_all");
  $("all-stopped").hidden = !locks.length;
  $("release-all").hidden = !canAct || !mayLift(locks);
  setText($("release-all"), mayOverride() && !holdsOne(locks) ? "Override" : "Release all");
  const standing = trucks.filter(({ state }) => state === "stopped").length;
  const doubtful = trucks.filter(({ state }) => !["stopped", "stopping"].includes(state)).map(({ name }) => name);
  const more = doubtful.length > 8 ? ` and ${doubtful.length - 8} more` : "";
  const doubt = doubtful.length ? ` Not confirmed now: ${doubtful.slice(0, 8).join(", ")}${more}.` : "";
  $("all-stopped").classList.toggle("bad", Boolean(doubt));
  const text = `Stop of all trucks: ${standing} of ${trucks.length} confirmed standing.${doubt}\nBy ${locks.map(signature).join("; ")}`;
  setText($("all-stopped").querySelector("span"), locks.length ? text : "");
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
$("stop-all").onclick = () => orders.stop();
$("release-all").onclick = () => orders.releaseAll();
$("close-road").onclick = () => orders.close(map);
$("history").onclick = () => {
  const isPressed = $("history").ariaPressed !== "true";
  Object.assign($("history"), { ariaPressed: isPressed, textContent: isPressed ? "Hide ended" : "Show ended" });
  if (picture) showPicture();
};

async function tick() {
  showLink();
  if (isPolling) return;
  isPolling = true;
  await refresh(SHARED_S);
  isPolling = false;
}
setTheme(localStorage.getItem("theme") ?? "night");
mountSession($("sign-in"), () => refresh(0));
new Worker("/page/control_ticker.js").onmessage = tick;
tick();

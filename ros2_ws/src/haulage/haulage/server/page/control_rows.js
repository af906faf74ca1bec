// The control room's lists. A row is { key, name, tag, aside, text, note, share, tone, show, actions }.

import { dateAndTime, holders, holdsOne, locksOn, mayLift, mayOverride, signature, signatures } from "./control_locks.js";

const $ = (id) => document.getElementById(id);
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const joined = (parts) => parts.filter(Boolean).join(" · ");

export const whole = (value) => Math.round(value).toLocaleString("en");
export const span = (seconds) =>
  seconds < 100 ? `${Math.round(seconds)} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Rows are changed in place, so that a refresh never replaces a button during a click.
export function showRows(id, rows, canAct) {
  const list = $(id);
  const old = new Map([...list.children].map((item) => [item.dataset.key, item]));
  rows.forEach((row, index) => {
    const item = old.get(`${row.key}`) ?? $("row").content.firstElementChild.cloneNode(true);
    old.delete(`${row.key}`);
    Object.assign(item.dataset, { key: row.key, tone: row.tone ?? "" });
    for (const part of ["name", "tag", "aside", "text", "note"]) setText(item.querySelector(`.${part}`), row[part] ?? "");
    Object.assign(item.querySelector(".name"), { disabled: !row.show, onclick: row.show });
    Object.assign(item.querySelector("progress"), { hidden: row.share === undefined, value: row.share ?? 0 });
    const [holder, actions] = [item.querySelector(".actions"), canAct ? row.actions ?? [] : []];
    while (holder.children.length > actions.length) holder.lastChild.remove();
    actions.forEach(({ label, run, look }, place) => {
      const button = holder.children[place] ?? holder.appendChild(document.createElement("button"));
      setText(Object.assign(button, { onclick: run, className: look ?? "" }), label);
    });
    if (list.children[index] !== item) list.insertBefore(item, list.children[index] ?? null);
  });
  for (const item of old.values()) item.remove();
}

// The button that lifts these locks, if this person may.
const lifting = (locks, label, run) => (mayLift(locks) ? [{ label: mayOverride() && !holdsOne(locks) ? "Override" : label, run }] : []);

function cargo({ load, loaded, state }) {
  if (!load?.tonnes) return load?.request;
  const tonnes = `${whole(load.tonnes)} t of ${load.request}`;
  if (loaded) return `Carries ${tonnes}, to ${load.target}`;
  if (state === "loading") return `Taking on ${tonnes}, for ${load.target}`;
  return `${loaded === null ? "Assigned" : "Empty, to fetch"} ${tonnes} from ${load.source}`;
}

export function truckRows(picture, orders, map) {
  const { trucks, stop_all, queue } = picture;
  const stuck = queue.find(({ reason, what }) => reason && !what);
  return trucks.map((truck) => {
    const { name, state, place } = truck;
    const [stops, outs] = ["stop", "take_out"].map((verb) => locksOn(picture, verb, name));
    const release = () => orders.release(name);
    const service = holdsOne(outs) ? { label: "Put back", run: () => orders.putBack(name) } : { label: "Take out", run: () => orders.takeOut(name) };
    const stop = { label: stops.length ? "Add my stop" : stop_all ? "Keep stopped" : "Stop", run: () => orders.stop(name), look: "stop" };
    return {
      key: name,
      name,
      tag: state,
      tone: state,
      text: joined([
        place && !place.stale && Math.abs(place.speed_mps) > 0.15 && `${whole(Math.abs(place.speed_mps) * 3.6)} km/h`,
        state === "no work" && stuck ? `${truck.why}. ${sentence(stuck.reason)}, for ${stuck.id}` : truck.why,
      ]),
      note: joined([
        stops.length && `Stopped by ${holders(stops)}`,
        outs.length && `Taken out by ${holders(outs)}`,
        place ? place.stale && `Its position is ${span(place.age_s)} old` : "Its position is not known",
        cargo(truck),
      ]),
      show: place && (() => map.followTruck(name)),
      actions: holdsOne(stops) ? [{ label: "Release", run: release }, service] : [stop, lifting(stops, "Release", release)[0] ?? service],
    };
  });
}

// Trips in the order of their arrival, and then the requests by priority.
export function scheduleRows({ trucks, queue }) {
  const isTimed = ({ trip, state }) => trip.arrives_s !== null && /^(driving|waiting)/.test(state);
  const due = (truck) => (isTimed(truck) ? truck.trip.arrives_s : 1e9);
  const trips = trucks.filter(({ trip }) => trip).sort((a, b) => due(a) - due(b));
  return [
    ...trips.map(({ name, state, trip }) => ({
      key: `trip ${name}`,
      name: `${name} to ${trip.goal}`,
      aside: !isTimed({ trip, state }) ? "no time" : trip.arrives_s > -10 ? `in ${span(Math.max(trip.arrives_s, 0))}` : `${span(-trip.arrives_s)} late`,
      share: trip.progress_m / trip.length_m,
      tone: state,
    })),
    ...queue.map((request) => ({
      key: `request ${request.id}`,
      name: request.what ? "Clean-up" : request.id,
      aside: request.state === "scheduled" ? `starts in ${span(-request.age_s)}` : request.state,
      note: joined([
        request.what || `${whole(request.delivered_t)} of ${whole(request.tonnes)} t, ${request.from} to ${request.to}`,
        request.trucks.join(", "),
        request.reason,
      ]),
    })),
  ];
}

function traffic({ shut, users, unknown }) {
  if (!shut) return "";
  const doubtful = unknown.length > 3 ? `${unknown.length} trucks` : unknown.join(", ");
  const notes = [users.length && `Not yet clear of ${users.join(", ")}`, unknown.length && `Not known to be clear of ${doubtful}`];
  return joined(notes) || "No truck is on it or may enter it";
}

function roadRow(picture, road, orders, map) {
  const ends = map.endsOf(road.source, road.target);
  const locks = road.order ? locksOn(picture, "close", ...ends) : [];
  const adding = road.order && !holdsOne(locks) ? [{ label: "Add mine", run: () => orders.addLock(map, ends) }] : [];
  return {
    key: JSON.stringify([road.issuer, road.source, road.target, road.rule]),
    name: (road.order ? ends : [road.source, road.target]).join(" – "),
    tag: road.rule,
    tone: road.shut ? "urgent" : "warning",
    text: traffic(road),
    note: road.order ? signatures(locks) : joined([`By ${road.issuer}`, road.reason]),
    show: () => map.lookAtRoad(...ends),
    actions: [...adding, ...lifting(locks, "Open", () => orders.open(map, ends))],
  };
}

function truckLockRows(picture, verb, tag, label, lift) {
  const trucks = new Set(picture.locks.filter((lock) => lock.verb === verb).map(({ subject }) => subject));
  return [...trucks].map((name) => {
    const locks = locksOn(picture, verb, name);
    return { key: `${verb} ${name}`, name, tag, tone: tag, note: signatures(locks), actions: lifting(locks, label, () => lift(name)) };
  });
}

// A gate can hold a stop that the store has lost, or whose release has not reached it.
const orphanRows = ({ trucks, stop_all }, orders) =>
  trucks
    .filter(({ held, stop }) => held && !stop && !stop_all)
    .map(({ name }) => ({ key: `held ${name}`, name, tag: "held by its gate", actions: [{ label: "Release", run: () => orders.release(name) }] }));

// What people have locked comes first, with every holder, and then what the trucks have found.
export function roadRows(picture, orders, map) {
  const roads = (areOurs) => picture.roads.filter(({ order }) => Boolean(order) === areOurs).map((road) => roadRow(picture, road, orders, map));
  return [
    ...roads(true),
    ...truckLockRows(picture, "stop", "stop ordered", "Release", (name) => orders.release(name)),
    ...truckLockRows(picture, "take_out", "out of service", "Put back", (name) => orders.putBack(name)),
    ...orphanRows(picture, orders),
    ...picture.hazards.map((hazard) => ({
      key: hazard.id,
      name: sentence(hazard.what),
      note: hazard.cleared && `Marked cleared by ${signature(hazard.cleared)}. The base station still has it`,
      show: () => map.lookAt(hazard.x, hazard.y),
      actions: [{ label: "Cleared", run: () => orders.clear(hazard) }],
    })),
    ...roads(false),
  ];
}

export const isUnacknowledged = (alarm) => alarm.acknowledged_s === null;

export function alarmRows(alarms, haveEnded, orders) {
  return alarms.map((alarm) => ({
    key: alarm.number,
    name: alarm.text,
    note: joined([
      haveEnded ? `Ended ${span(alarm.age_s)} ago` : `For ${span(alarm.age_s)}`,
      !isUnacknowledged(alarm) && `acknowledged by ${alarm.acknowledged_by}, ${dateAndTime(alarm.acknowledged_s)}`,
    ]),
    tone: haveEnded ? "" : `${alarm.urgent ? "urgent" : "warning"}${isUnacknowledged(alarm) ? "" : " acknowledged"}`,
    actions: isUnacknowledged(alarm) ? [{ label: "Acknowledge", run: () => orders.acknowledge([alarm]) }] : [],
  }));
}

export const logRows = (log) =>
  log.map(({ number, at_s, operator, verified, what, note }) => ({
    key: number,
    name: `${operator} ${what}`,
    note: joined([dateAndTime(at_s), !verified && "name not verified", note]),
  }));

// The control room's lists. A row is { key, name, tag, aside, text, note, share, tone, show, actions }.

const $ = (id) => document.getElementById(id);
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const joined = (parts) => parts.filter(Boolean).join(" · ");

export const whole = (value) => Math.round(value).toLocaleString("en");
export const timeOfDay = (unix) => new Date(unix * 1000).toLocaleTimeString([], { hourCycle: "h23" });
export const span = (seconds) =>
  seconds < 100 ? `${Math.round(seconds)} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
const by = ({ operator, at_s, note }) => `by ${operator} at ${timeOfDay(at_s)}${note && `: ${note}`}`;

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

export function truckRows({ trucks, stop_all, queue }, orders, map) {
  const stuck = queue.find(({ reason, what }) => reason && !what);
  return trucks.map((truck) => {
    const { name, state, place, load, stop, out } = truck;
    const mayRelease = stop || (truck.held && !stop_all);
    return {
      key: name,
      name,
      tag: state,
      tone: state,
      aside: place && !place.stale && Math.abs(place.speed_mps) > 0.15 ? `${whole(Math.abs(place.speed_mps) * 3.6)} km/h` : "",
      text: state === "no work" && stuck ? `${truck.why}. ${sentence(stuck.reason)}, for ${stuck.id}` : truck.why,
      note: joined([
        place ? place.stale && `Its position is ${span(place.age_s)} old` : "Its position is not known",
        stop && `Stopped ${by(stop)}`,
        out && `Taken out of service ${by(out)}`,
        load && (load.tonnes ? `${whole(load.tonnes)} t of ${load.request}, ${load.source} to ${load.target}` : load.request),
      ]),
      show: place && (() => map.followTruck(name)),
      actions: [
        mayRelease
          ? { label: "Release", run: () => orders.release(truck) }
          : { label: stop_all ? "Keep stopped" : "Stop", run: () => orders.stop(truck), look: "stop" },
        out ? { label: "Put back", run: () => orders.putBack(truck) } : { label: "Take out", run: () => orders.takeOut(truck) },
      ],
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
  const notes = [users.length && `Not yet clear of ${users.join(", ")}`, unknown.length && `Not known to be clear of ${unknown.join(", ")}`];
  return joined(notes) || "No truck has a permit to drive on it";
}

export function roadRows({ roads, hazards }, orders, map) {
  return [
    ...hazards.map((hazard) => ({
      key: hazard.id,
      name: sentence(hazard.what),
      note: hazard.cleared && `Marked cleared ${by(hazard.cleared)}. The base station still has it`,
      show: () => map.lookAt(hazard.x, hazard.y),
      actions: [{ label: "Cleared", run: () => orders.clear(hazard) }],
    })),
    ...roads.map((road) => ({
      key: JSON.stringify([road.issuer, road.source, road.target, road.rule]),
      name: `${road.source} – ${road.target}`,
      tag: road.rule,
      tone: road.shut ? "urgent" : "warning",
      text: traffic(road),
      note: road.order ? sentence(by(road.order)) : joined([`By ${road.issuer}`, road.reason]),
      show: () => map.lookAtRoad(road.source, road.target),
      actions: road.order ? [{ label: "Open", run: () => orders.open(road) }] : [],
    })),
  ];
}

export function alarmRows(alarms, haveEnded) {
  return alarms.map(({ text, urgent, age_s }) => ({
    name: text,
    aside: haveEnded ? `${span(age_s)} ago` : span(age_s),
    tone: haveEnded ? "" : urgent ? "urgent" : "warning",
  }));
}

export const logRows = (log) =>
  log.map(({ number, at_s, operator, what, note }) => ({ key: number, name: `${operator} ${what}`, aside: timeOfDay(at_s), note }));

// What an operator can do. A stop goes at one click; all else that changes the site is asked about first.

import { prepareAction } from "./api.js";
import { holders, holdsOne, isMine, locksOn, mayLift, mayOverride, signature, signatures } from "./control_locks.js";
import { Notice, deliver, settle } from "./control_outcomes.js";
import { ask } from "./dialog.js";
import { nameField, operator, refreshSession, session, setOperator } from "./session.js";

const STOP_PATIENCE_MS = 2500;
const DOUBLE_CLICK_MS = 1500;
const EXPIRING = ["release", "release_all", "put_back", "open", "clear"];
const CLOSING = "No new permit enters it. A truck that already has one drives on through, and one past its last bay waits at the closure.";

const prepare = (order, options) => prepareAction("POST", "control/actions", JSON.stringify({ ...order, operator: operator() }), options);

// A double click's second half would land on whatever its first had brought up.
const isRepeat = ({ detail, target }) => detail > 1 && !target.closest(".stop, #zoom, input, select, label");
addEventListener("click", (event) => isRepeat(event) && (event.preventDefault(), event.stopPropagation()), true);

export class Orders {
  // The stops that are on their way or in doubt, by truck. That of all trucks has no name.
  stops = new Map();

  constructor(refresh) {
    this.refresh = refresh;
  }

  // Take the latest picture, which was asked for at `askedMs`, and withdraw each warning that it disproves.
  show(picture, askedMs) {
    this.picture = picture;
    for (const [name, stop] of this.stops) {
      const trucks = picture.trucks.filter((truck) => !name || truck.name === name);
      const stands = (name ? locksOn(picture, "stop", name) : locksOn(picture, "stop_all")).length > 0;
      const isConfirmed = stands && trucks.every(({ state }) => state === "stopped" || state === "stopping");
      const isLifted = !stands && stop.takenMs < askedMs;
      if (askedMs > stop.sentMs && (isConfirmed || isLifted)) stop.notice.remove();
    }
  }

  async stop(name = "") {
    const last = this.stops.get(name);
    if (last?.isPending || performance.now() - last?.sentMs < DOUBLE_CLICK_MS) return;
    const stop = { notice: last?.notice ?? new Notice(), sentMs: performance.now(), isPending: true };
    this.stops.set(name, stop);
    const what = `the stop of ${name || "all trucks"}`;
    const warn = (why) => stop.notice.show(`Do not count on ${what} until it is confirmed. Use the emergency stop or the radio. ${why}`);
    const send = await prepare(name ? { action: "stop", truck: name } : { action: "stop_all" }, { patienceMs: STOP_PATIENCE_MS });
    try {
      await send().catch((error) => {
        if (!error.isUnknown && error.status !== 429) throw error;
        warn("The server has not answered, and this page keeps sending it.");
        return settle(send, false);
      });
      stop.takenMs = performance.now();
    } catch (error) {
      warn(`(${error.message})`);
    }
    stop.isPending = false;
    this.refresh();
  }

  async send(order, what, isOpen) {
    const expires = EXPIRING.includes(order.action);
    const send = await prepare(order, { expires });
    if (expires && !isOpen()) return;
    if (expires) for (const stop of this.stops.values()) stop.sentMs -= DOUBLE_CLICK_MS;
    await deliver(send, what, expires, isOpen).finally(this.refresh);
  }

  // `order(fields)` gives what to send.
  confirm({ what, order, fields = [], noteLabel = "Note, for the log", ...words }) {
    const name = session.shared_token ? [{ ...nameField(), required: true }] : [];
    const note = noteLabel ? [{ name: "note", label: noteLabel, maxLength: 200 }] : [];
    const run = (given, isOpen) => {
      if (given.operator) setOperator(given.operator.value);
      refreshSession().catch(() => {});
      return this.send({ ...order(given), note: given.note?.value ?? "" }, what, isOpen);
    };
    return ask({ ...words, fields: [...fields, ...name, ...note], run });
  }

  // Ask before lifting locks, and say whose they are. Only locks that the dialog has shown are lifted.
  lift(locks, order, { effect, stays, ...words }) {
    const others = locks.filter((lock) => !isMine(lock));
    const isOverride = mayOverride() && others.length > 0;
    const isLone = session.shared_token && locks.length === 1;
    let text = effect;
    if (isOverride) text = `Lifting another person's lock is an override, and needs a reason. Once no lock is left, ${effect[0].toLowerCase()}${effect.slice(1)}`;
    else if (isLone && !operator()) text = `This undoes the order of ${signature(locks[0])}. That may be somebody else, and others may count on it too.\n${effect}`;
    else if (isLone && others.length) text = `This undoes the order of ${signature(others[0])}.\n${effect}`;
    else if (others.length) text = `This lifts only the lock in your name. ${stays} while these stand:\n${signatures(others)}`;
    else if (locks.length) text = `This undoes your own order, and nobody else holds one. ${effect}`;
    const choice = (lock) => ({ type: "checkbox", name: `lock ${lock.number}`, label: `Lift the lock of ${signature(lock)}`, checked: isMine(lock) || locks.length === 1 });
    return this.confirm({
      ...words,
      text,
      fields: isOverride ? locks.map(choice) : [],
      noteLabel: isOverride ? "Reason, for the log" : undefined,
      order: (given) => {
        const chosen = locks.filter((lock) => (isOverride ? given[`lock ${lock.number}`].checked : isLone || isMine(lock)));
        if (locks.length && !chosen.length) throw new Error(isOverride ? "Choose a lock to lift." : `Only ${holders(locks)} or a supervisor can lift these locks.`);
        return locks.length ? { ...order, lifts: chosen.map(({ number }) => number) } : { ...order, undoing: 0 };
      },
    });
  }

  release(truck) {
    const all = locksOn(this.picture, "stop_all");
    this.lift(locksOn(this.picture, "stop", truck), { action: "release", truck }, {
      title: `Release ${truck}?`,
      label: "Release",
      what: `the release of ${truck}`,
      effect: all.length ? `It drives on when the stop of all trucks, by ${holders(all)}, is lifted.` : "It drives on at once. Be sure that nobody is near it.",
      stays: "It stays stopped",
    });
  }

  releaseAll() {
    this.lift(locksOn(this.picture, "stop_all"), { action: "release_all" }, {
      title: "Release all trucks?",
      label: "Release all",
      what: "the release of all trucks",
      effect: "They drive on at once, but for any that has a stop of its own. Be sure that nobody is near them.",
      stays: "They stay stopped",
    });
  }

  takeOut(truck) {
    this.confirm({
      title: `Take ${truck} out of service?`,
      text: "It delivers what it has on board, and gets no more loads. It may still drive, to make way for others: stop it before anyone goes near.",
      label: "Take out",
      what: `taking ${truck} out of service`,
      order: () => ({ action: "take_out", truck }),
    });
  }

  putBack(truck) {
    this.lift(locksOn(this.picture, "take_out", truck), { action: "put_back", truck }, {
      title: `Put ${truck} back in service?`,
      label: "Put back",
      what: `putting ${truck} back in service`,
      effect: "It is given loads again.",
      stays: "It stays out of service",
    });
  }

  // A tap on the map offers to open a road that this person has closed, and otherwise to lock it.
  tapRoad(map, ends) {
    if (holdsOne(locksOn(this.picture, "close", ...ends))) this.open(map, ends);
    else this.close(map, ends);
  }

  close(map, chosen) {
    if (chosen && locksOn(this.picture, "close", ...chosen).length) return this.addLock(map, chosen);
    const inOrder = new Intl.Collator([], { numeric: true }).compare;
    const roads = [...new Set(map.ways.map(({ ends }) => map.endsOf(...ends)))].sort((a, b) => inOrder(a.join(), b.join()));
    const options = roads.map((ends) => {
      const locks = locksOn(this.picture, "close", ...ends);
      const isChosen = Boolean(chosen) && ends === map.endsOf(...chosen);
      const option = new Option(ends.join(" – ") + (locks.length ? `, closed by ${holders(locks)}` : ""), JSON.stringify(ends), isChosen, isChosen);
      return Object.assign(option, { disabled: holdsOne(locks) });
    });
    const onchange = ({ target }) => {
      const ends = JSON.parse(target.value || "[]");
      if (ends.length && locksOn(this.picture, "close", ...ends).length) this.addLock(map, ends);
      else map.choose(ends);
    };
    this.confirm({
      title: "Close a road",
      text: CLOSING,
      label: "Close the road",
      what: "closing the road",
      fields: [{ name: "road", label: "Road", required: true, options: [new Option("Choose a road", ""), ...options], onchange }],
      order: ({ road }) => ({ action: "close", road: JSON.parse(road.value) }),
      onClose: () => map.choose(),
    });
    map.choose(chosen);
  }

  addLock(map, ends) {
    const [road, locks] = [ends.join(" – "), locksOn(this.picture, "close", ...ends)];
    this.confirm({
      title: `${road} is closed`,
      text: `${signatures(locks)}\nAdd your own lock, and it stays closed until you lift that too.`,
      label: "Add my lock",
      what: `adding your lock to ${road}`,
      order: () => ({ action: "close", road: ends }),
      other: mayLift(locks) ? { label: mayOverride() ? "Override" : "Open", run: () => this.open(map, ends) } : undefined,
      onClose: () => map.choose(),
    });
    map.choose(ends);
  }

  open(map, ends) {
    this.lift(locksOn(this.picture, "close", ...ends), { action: "open", road: ends }, {
      title: `Open ${ends.join(" – ")}?`,
      label: "Open the road",
      what: `opening ${ends.join(" – ")}`,
      effect: "Trucks may enter it at once. Be sure that everyone has left it.",
      stays: "It stays closed",
      onClose: () => map.choose(),
    });
    map.choose(ends);
  }

  clear({ id, what }) {
    this.confirm({
      title: "Has this hazard been cleared?",
      text: `There was ${what}. Trucks stop slowing for it, and its limit on the road is lifted.`,
      label: "Mark cleared",
      what: "marking the hazard cleared",
      order: () => ({ action: "clear", hazard: id }),
    });
  }

  // It takes one click, unless the log still needs a name.
  acknowledge(alarms) {
    const [order, what] = [{ action: "acknowledge", alarms: alarms.map(({ number }) => number) }, "the acknowledgement"];
    if (operator()) this.send(order, what, () => true).catch((error) => new Notice().show(`Not done: ${what}. (${error.message})`));
    else this.confirm({ title: "Who acknowledges this?", text: "", label: "Acknowledge", noteLabel: "", what, order: () => order });
  }
}

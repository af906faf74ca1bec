// What an operator can do. A stop goes at one click; all else is asked about first.

import { api, hasToken, setToken } from "./api.js";

const PATIENCE_MS = 5000;
const $ = (id) => document.getElementById(id);
const form = $("ask").querySelector("form");

export const operator = () => sessionStorage.getItem("operator") ?? "";

// The dialog shows the named `fields`, and closes once `run` has succeeded.
function ask(title, text, label, fields, run) {
  form.reset();
  form.querySelector("h2").textContent = title;
  form.querySelector("p").textContent = text;
  form.querySelector(".main").textContent = label;
  form.querySelector("output").textContent = "";
  for (const field of form.querySelectorAll("input, select")) field.parentNode.hidden = field.disabled = !fields.includes(field.name);
  form.elements.operator.value = operator();
  form.onsubmit = async (event) => {
    event.preventDefault();
    sessionStorage.setItem("operator", form.elements.operator.value.trim());
    try {
      await run(form.elements);
      if (form.querySelector("h2").textContent === title) $("ask").close();
    } catch (error) {
      form.querySelector("output").textContent = error.message;
    }
  };
  $("ask").show();
  form.elements[fields.find((name) => !form.elements[name].value) ?? fields[0]].focus();
}

form.querySelector("[type=button]").onclick = () => $("ask").close();
addEventListener("keydown", (event) => event.key === "Escape" && $("ask").close());
$("failed").querySelector("button").onclick = () => ($("failed").hidden = true);

export class Orders {
  constructor(refresh) {
    this.refresh = refresh;
  }

  async send(order) {
    try {
      await api("POST", "control/actions", JSON.stringify({ ...order, operator: operator() }), undefined, PATIENCE_MS);
    } finally {
      this.refresh();
    }
  }

  confirm(title, text, label, order) {
    ask(title, text, label, ["operator", "note"], ({ note }) => this.send({ ...order, note: note.value }));
  }

  async stopAtOnce(what, order) {
    try {
      await this.send(order);
    } catch (error) {
      const cause = error.message.replace(/\.$/, "");
      $("failed").querySelector("span").textContent = `Do not count on the stop of ${what}. Use the emergency stop or the radio. (${cause}.)`;
      $("failed").hidden = false;
    }
  }

  signIn(canAct) {
    const text = "Your name goes in the log beside all that you do in this tab.";
    ask(canAct ? "Who is on duty?" : "Sign in", text, "Sign in", canAct ? ["operator"] : ["operator", "token"], async ({ token }) => {
      if (!canAct) setToken(token.value);
      const picture = await api("GET", "control/picture");
      this.refresh();
      if (hasToken() && !picture.can_act) throw new Error("That is not this server's token.");
    });
  }

  stop({ name }) {
    this.stopAtOnce(name, { action: "stop", truck: name });
  }

  stopAll() {
    this.stopAtOnce("all trucks", { action: "stop_all" });
  }

  release({ name, stop }) {
    const text = "It drives on at once, unless all trucks are stopped. Be sure that nobody is near it.";
    this.confirm(`Release ${name}?`, text, "Release", { action: "release", truck: name, undoing: stop?.number ?? 0 });
  }

  releaseAll({ number }) {
    const text = "They drive on at once, but for any that has a stop of its own. Be sure that nobody is near them.";
    this.confirm("Release all trucks?", text, "Release all", { action: "release_all", undoing: number });
  }

  takeOut({ name }) {
    const text = "It delivers what it has on board, and gets no more loads. It may still drive, to make way for others: stop it before anyone goes near.";
    this.confirm(`Take ${name} out of service?`, text, "Take out", { action: "take_out", truck: name });
  }

  putBack({ name, out }) {
    this.confirm(`Put ${name} back in service?`, "It is given loads again.", "Put back", { action: "put_back", truck: name, undoing: out.number });
  }

  // `roads` are pairs of ends, and `chosen` is one of them or undefined.
  close(roads, chosen) {
    const text = "No new permit enters it. A truck that already has one drives on through, and one past its last bay waits at the closure.";
    const options = roads.map((ends) => new Option(ends.join(" – "), JSON.stringify(ends), ends === chosen));
    form.elements.road.replaceChildren(new Option("Choose a road", ""), ...options);
    ask("Close a road", text, "Close the road", ["road", "operator", "note"], ({ road, note }) =>
      this.send({ action: "close", road: JSON.parse(road.value), note: note.value }));
  }

  open({ source, target, order }) {
    const text = "Trucks may enter it at once. Be sure that everyone has left it.";
    this.confirm(`Open the road between ${source} and ${target}?`, text, "Open the road", { action: "open", road: [source, target], undoing: order.number });
  }

  clear({ id, what }) {
    const text = `There was ${what}. Trucks stop slowing for it, and its limit on the road is lifted.`;
    this.confirm("Has this hazard been cleared?", text, "Mark cleared", { action: "clear", hazard: id });
  }
}

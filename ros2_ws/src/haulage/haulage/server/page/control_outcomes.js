// Sending an order, and finding out what became of one that got no answer.

import { EXPIRED_MS } from "./api.js";
import { element } from "./dialog.js";

const RETRY_MS = 1000;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// A banner that stays until it is dismissed or removed, and comes back if it has more to say.
export class Notice {
  constructor() {
    this.text = element("span");
    this.banner = element("p", { role: "alert" }, this.text, element("button", { onclick: () => this.remove() }, "Dismiss"));
  }

  show(text, tone = "bad") {
    [this.text.textContent, this.banner.className] = [text, `banner ${tone}`];
    document.getElementById("failed").append(this.banner);
  }

  remove() {
    this.banner.remove();
  }
}

// Repeat an action until the server says what became of it. Its key keeps it from being taken twice.
// An action that `expires` is repeated only once it can no longer take effect.
export async function settle(send, expires) {
  await pause(expires ? EXPIRED_MS : 0);
  for (;;) {
    await pause(RETRY_MS);
    try {
      return await send();
    } catch (error) {
      // The server refuses these before it looks for the first attempt.
      if ([401, 403, 421, 503].includes(error.status) && !error.isUnknown) throw Object.assign(error, { isUnknown: true });
      if (!error.isUnknown && error.status !== 429) throw error;
    }
  }
}

// `what` names the order, as in "the release of HT-1". It rejects only while the dialog can show why.
export async function deliver(send, what, expires, isOpen) {
  const notice = new Notice();
  const done = (action) => notice.show(`Done: ${action.operator} ${action.what}.`, "plain");
  const refused = (error) => notice.show(error.isUnknown ? `It is not known whether ${what} was done: look at the log. (${error.message})` : `Not done: ${what}. (${error.message})`);
  try {
    const action = await send();
    if (!isOpen()) done(action);
  } catch (error) {
    if (!error.isUnknown && isOpen()) throw error;
    if (!error.isUnknown) return refused(error);
    const next = expires ? "Take it that trucks may move. It expires if it has not been done within 4 s." : "This page keeps sending it.";
    notice.show(`No answer yet, so it is not known whether ${what} was done. ${next}`);
    settle(send, expires).then(done, refused);
  }
}

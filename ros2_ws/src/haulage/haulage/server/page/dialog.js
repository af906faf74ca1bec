// The one dialog of a page. It is not modal, so that a stop is always one click away.

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

document.head.append(element("link", { rel: "stylesheet", href: "/page/dialog.css" }));
const dialog = document.body.appendChild(element("dialog"));
let onClosed = null;

function close() {
  const closed = onClosed;
  onClosed = null;
  dialog.close();
  dialog.replaceChildren();
  closed?.();
}
addEventListener("keydown", (event) => event.key === "Escape" && close());

// A field is { label, options } for a list, and otherwise a label and an input's properties.
function labelled({ label, options, ...properties }) {
  const input = options ? element("select", properties, ...options) : element("input", { autocomplete: "off", ...properties });
  return input.type === "checkbox" ? element("label", { className: "choice" }, input, label) : element("label", {}, label, input);
}

// It closes once `run(fields, isOpen)` has succeeded, and shows the error if not. `other` is a second { label, run }.
export function ask({ title, text, label, fields = [], run, other, onClose }) {
  close();
  const output = element("output", { role: "alert" });
  const main = element("button", { className: "main" }, label);
  const button = (words, onclick) => element("button", { type: "button", onclick }, words);
  const buttons = [...(other ? [button(other.label, () => attempt(other.run))] : []), button("Cancel", close), main];
  const form = element(
    "form",
    {},
    element("h2", {}, title),
    element("p", {}, text),
    element("div", { className: "fields" }, ...fields.map(labelled)),
    output,
    element("div", { className: "buttons" }, ...buttons),
  );
  async function attempt(job) {
    if (main.disabled) return;
    [main.disabled, output.textContent] = [true, ""];
    try {
      await job(form.elements, () => form.isConnected);
      if (form.isConnected) close();
    } catch (error) {
      [main.disabled, output.textContent] = [false, error.message.charAt(0).toUpperCase() + error.message.slice(1)];
    }
  }
  form.onsubmit = (event) => {
    event.preventDefault();
    attempt(run);
  };
  onClosed = onClose;
  dialog.append(form);
  dialog.show();
  // A touch screen's keyboard would cover what the dialog is about.
  const empty = matchMedia("(pointer: fine)").matches && [...form.querySelectorAll("input, select")].find((field) => !field.value);
  (empty || buttons.at(-2)).focus({ preventScroll: true });
  return form;
}

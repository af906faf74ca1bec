// Calls to the server, for any of its pages. A token comes from the link or from signing in, and is kept for this tab.

const TOKEN = /^[A-Za-z0-9_.~-]+$/;
const TICKET_PATIENCE_MS = 3000;
// The server lets an action live for 4 s from its ticket.
export const EXPIRED_MS = 5000;

// What was pasted may be a whole link, or have spaces or invisible characters round it.
export const tidyToken = (text) => text.replace(/^.*#token=/s, "").replace(/[\s\p{Cf}]/gu, "");
export const setToken = (token) => sessionStorage.setItem("token", token);
export const hasToken = () => Boolean(sessionStorage.getItem("token"));
// No header can carry a token that a mail program has cut short with "…".
export const isTokenDamaged = () => hasToken() && !TOKEN.test(sessionStorage.getItem("token"));

function keepToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!given) return;
  setToken(tidyToken(given));
  history.replaceState(null, "", location.pathname);
}
keepToken();
addEventListener("hashchange", keepToken);

const credential = () => (hasToken() && !isTokenDamaged() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {});

// An error has the answer's `status`, if there was one. With `isUnknown`, a change may or may not have been made.
export async function call(method, path, { body, headers, patienceMs = 20000, read = "json" } = {}) {
  const unanswered = (status) => {
    const isUnknown = method !== "GET";
    const message = isUnknown ? "No answer yet, so it is not known whether this was done." : "The server does not answer.";
    return Object.assign(new Error(message), { status, isUnknown });
  };
  const options = { method, body, headers: { ...credential(), ...headers }, signal: AbortSignal.timeout(patienceMs) };
  const response = await fetch(`/api/${path}`, options).catch(() => Promise.reject(unanswered()));
  const answer = await response[response.ok ? read : "json"]().catch(() => null);
  if (response.ok && answer !== null) return answer;
  if (response.ok || (response.status >= 500 && !answer?.detail)) throw unanswered(response.ok ? undefined : response.status);
  throw Object.assign(new Error(answer?.detail ?? response.statusText), { status: response.status, isUnknown: false });
}

export const api = (method, path, body, type = "application/json", patienceMs) =>
  call(method, path, { body, headers: { "Content-Type": type }, patienceMs });

// Resolves to a function that sends one action. However often it is called, the action is taken at most once.
// One that `expires` carries a ticket, which is stamped and judged by the server's clock alone.
export async function prepareAction(method, path, body, { expires = false, patienceMs = EXPIRED_MS } = {}) {
  const key = crypto.getRandomValues(new BigUint64Array(2)).join("-");
  const headers = { ...credential(), "Content-Type": "application/json", "Idempotency-Key": key };
  if (expires) {
    const { ticket } = await call("GET", "session", { patienceMs: TICKET_PATIENCE_MS }).catch((error) => {
      throw Object.assign(error, { message: `Not sent, so nothing has changed: ${error.status ? error.message : "the server cannot be reached"}.` });
    });
    headers["Haulage-Ticket"] = ticket;
  }
  return () => call(method, path, { body, headers, patienceMs });
}

export const apiExpiring = async (method, path, body) => (await prepareAction(method, path, body, { expires: true }))();

// A plain link would carry no token, which closed reading needs.
addEventListener("click", async (event) => {
  const link = event.target.closest?.("a[download][href^='/api/']");
  if (!link || !hasToken()) return;
  event.preventDefault();
  try {
    const url = URL.createObjectURL(await call("GET", link.getAttribute("href").slice("/api/".length), { read: "blob", patienceMs: 120000 }));
    Object.assign(document.createElement("a"), { href: url, download: link.download || link.pathname.split("/").at(-1) }).click();
    setTimeout(() => URL.revokeObjectURL(url), 60000);
  } catch (error) {
    alert(error.message);
  }
});

// Who is signed in at this tab, and the button that signs in and out.

import { api, call, hasToken, isTokenDamaged, setToken, tidyToken } from "./api.js";
import { ask } from "./dialog.js";

const REFRESH_MS = 5000;
const NOBODY = { name: "", role: null, shared_token: false, may: [] };

export let session = NOBODY;
let button, onChange, asked = 0, shown;

export const may = (role) => session.may.includes(role);
// With the shared token, a name is only what was typed.
export const operator = () => session.name || (sessionStorage.getItem("operator") ?? "");
export const setOperator = (name) => sessionStorage.setItem("operator", name.trim());
export const nameField = () => ({ name: "operator", label: "Your name", value: operator(), maxLength: 60, autocomplete: "username" });

const isSignedIn = () => session.may.length > 0;

function label() {
  if (session.role && isSignedIn()) return `${session.name}, ${session.role}`;
  if (session.shared_token) return operator() || "Give your name";
  if (!hasToken()) return "View only: sign in";
  return isTokenDamaged() ? "Damaged link: sign in" : "Token not valid: sign in";
}

export async function refreshSession() {
  const turn = ++asked;
  const { ticket, ...answer } = await api("GET", "session");
  if (turn !== asked) return answer;
  session = answer;
  button.textContent = label();
  button.classList.toggle("signed-out", hasToken() && !isSignedIn());
  const state = JSON.stringify([session, operator()]);
  if (state !== shown) onChange();
  shown = state;
  return answer;
}

async function signIn({ operator: name, password, token }) {
  if (password.value) {
    const bytes = new TextEncoder().encode(`${name.value.trim()}:${password.value}`);
    const headers = { Authorization: `Basic ${btoa(String.fromCharCode(...bytes))}` };
    setToken((await call("POST", "session", { headers })).token);
  } else if (token) {
    if (!tidyToken(token.value)) throw new Error("Give your password, or the server's token.");
    setToken(tidyToken(token.value));
  }
  setOperator(password.value ? "" : name.value);
  if ((await refreshSession()).may.length) return;
  throw new Error(isTokenDamaged() ? "That token is damaged: it has a character that no token has." : "That is not this server's token.");
}

// The tab forgets its token even if the server cannot be told.
async function signOut() {
  const told = await api("DELETE", "session", undefined, undefined, 3000).then(() => true, (error) => error.status === 401);
  setToken("");
  setOperator("");
  [session, button.textContent] = [NOBODY, "View only: sign in"];
  onChange();
  if (!told) throw new Error("This tab is signed out, but the server has not confirmed that the session has ended.");
}

function showDialog() {
  const password = { name: "password", label: "Password", type: "password", autocomplete: "current-password" };
  if (session.role && isSignedIn()) {
    ask({ title: `Signed in as ${label()}`, text: "Your locks stay in force when you sign out.", label: "Sign out", run: signOut });
  } else if (session.shared_token) {
    const text = "This tab has the shared token, so the log shows your name as not verified. If you have an account, give its password too.";
    ask({ title: "Who is on duty?", text, label: "Sign in", fields: [nameField(), password], run: signIn, other: { label: "Sign out", run: signOut } });
  } else {
    const damage = isTokenDamaged() ? "The token in your link was cut short or changed. Copy the whole link again, or sign in here. " : "";
    const fields = [nameField(), password, { name: "token", label: "Or the server's token", type: "password" }];
    ask({ title: "Sign in", text: `${damage}Your name goes in the log beside all that you do.`, label: "Sign in", fields, run: signIn });
  }
}

// `changed` is called whenever the person or their role has changed.
export function mountSession(signInButton, changed) {
  [button, onChange] = [signInButton, changed];
  button.onclick = showDialog;
  const refresh = () => refreshSession().catch(() => {});
  addEventListener("hashchange", refresh);
  setInterval(refresh, REFRESH_MS);
  refresh();
}

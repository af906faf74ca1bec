// Calls to the server, for any of its pages. The token comes in the link, and is kept for this tab.

export const setToken = (token) => sessionStorage.setItem("token", token);

function keepToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!given) return;
  setToken(given);
  history.replaceState(null, "", location.pathname);
}
keepToken();
addEventListener("hashchange", keepToken);

export const hasToken = () => Boolean(sessionStorage.getItem("token"));

// Resolves to the answer. It rejects with the server's own words, where there are any.
export async function api(method, path, body, type = "application/json", patienceMs = 20000) {
  const headers = { "Content-Type": type };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem("token")}`;
  let response;
  try {
    response = await fetch(`/api/${path}`, { method, headers, body, signal: AbortSignal.timeout(patienceMs) });
  } catch {
    throw new Error("The server does not answer.");
  }
  const answer = await response.json().catch(() => null);
  if (!response.ok) throw new Error(answer?.detail ?? response.statusText);
  if (answer === null) throw new Error("The server's answer was cut short.");
  return answer;
}

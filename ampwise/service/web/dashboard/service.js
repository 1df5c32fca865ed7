// Calling the service with its token, and keeping a page fresh.
import { byId } from "./dom.js";

const TIMEOUT_MS = 30_000;

// The token goes in a header and never in a cookie, so no other site can borrow it.
export async function call(path, method = "GET") {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { method, headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (response.ok) return response.json();
  const { detail } = await response.json();
  throw Object.assign(new Error(detail[0].message), { status: response.status, field: detail[0].field });
}

function showTrouble(message) {
  Object.assign(byId("trouble"), { hidden: !message, textContent: message });
}

// `show` fills `content` in. Returns a function that refreshes it at once.
export function keepFresh(content, show, everyMs) {
  async function refresh() {
    try {
      await show();
      showTrouble("");
    } catch (error) {
      if (error.field === "site") return showTrouble(`The site cannot be shown: ${error.message}`);
      if (error.field !== "Authorization") return showTrouble(`The service does not answer, so these figures are old (${error.message}).`);
      [byId("login").hidden, content.hidden] = [false, true];
      const why = error.status === 403 ? "That token is not for this site." : "That token is wrong.";
      showTrouble(sessionStorage.getItem("token") ? why : "");
    }
  }

  async function again() {
    if (!document.hidden && byId("login").hidden) await refresh();
    setTimeout(again, everyMs);
  }

  byId("login").onsubmit = (event) => {
    event.preventDefault();
    // A header can hold only ASCII. Anything else makes a wrong token, not a stuck page.
    sessionStorage.setItem("token", byId("token").value.trim().replace(/[^ -~]/g, "?"));
    byId("login").hidden = true;
    refresh();
  };
  again();
  return refresh;
}

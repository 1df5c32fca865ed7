import { showChargers } from "./chargers.js";
import { PAST_HOURS, showForecast, showPlan } from "./charts.js";
import { byId, clocks, element } from "./dom.js";
import { showAlerts, showBill, showHeadlines, showLimits } from "./figures.js";

const REFRESH_MS = 2000;
const FORECAST_REFRESH_MS = 15_000;
const TIMEOUT_MS = 30_000;
let forecastDue = 0;

// The token goes in a header and never in a cookie, so no other site can borrow it.
async function call(path, method = "GET") {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`v1/${path}`, { method, headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (response.ok) return response.json();
  const { detail } = await response.json();
  throw Object.assign(new Error(detail[0].message), { status: response.status });
}

function showTrouble(message) {
  Object.assign(byId("trouble"), { hidden: !message, textContent: message });
}

async function setChargeNow(session, on) {
  try {
    await call(`sessions/${encodeURIComponent(session)}/charge-now`, on ? "PUT" : "DELETE");
  } catch (error) {
    alert(`That did not work: ${error.message}`);
  }
  refresh();
}

async function refreshForecast(clock) {
  forecastDue = Date.now() + FORECAST_REFRESH_MS;
  try {
    showForecast(await call("forecast"), clock);
  } catch (error) {
    byId("forecast").replaceChildren(element("p", "muted", `No forecast. ${error.message}`));
  }
}

function show(status, plan, bill) {
  const clock = clocks(status.timezone);
  byId("site").hidden = false;
  document.title = byId("name").textContent = status.name;
  const when = status.time ? clock.date(status.time) : "waiting for the first snapshot";
  byId("subtitle").textContent = `${when} · ${status.strategy}`;
  byId("shadow").hidden = !status.shadow;
  showAlerts(status, clock);
  showHeadlines(status, plan, bill);
  showPlan(plan, status, clock);
  showBill(bill);
  showLimits(status.limits);
  showChargers(status, clock, setChargeNow);
  if (Date.now() >= forecastDue) refreshForecast(clock);
}

async function refresh() {
  try {
    show(...(await Promise.all(["status", `plan?past_hours=${PAST_HOURS}`, "bill"].map((path) => call(path)))));
    showTrouble("");
  } catch (error) {
    if (error.status !== 401) return showTrouble(`The service does not answer, so these figures are old (${error.message}).`);
    [byId("login").hidden, byId("site").hidden] = [false, true];
    showTrouble(sessionStorage.getItem("token") ? "That token is wrong." : "");
  }
}

async function keepFresh() {
  if (!document.hidden && byId("login").hidden) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  // A header can hold only ASCII. Anything else makes a wrong token, not a stuck page.
  sessionStorage.setItem("token", byId("token").value.trim().replace(/[^ -~]/g, "?"));
  byId("login").hidden = true;
  refresh();
};
byId("show-free").onchange = refresh;
keepFresh();

import { showChargers } from "./chargers.js";
import { PAST_HOURS, showForecast, showPlan } from "./charts.js";
import { byId, clocks, element } from "./dom.js";
import { showAlerts, showBill, showHeadlines, showLimits } from "./figures.js";
import { call, keepFresh } from "./service.js";

const REFRESH_MS = 2000;
const FORECAST_REFRESH_MS = 15_000;
let forecastDue = 0;

async function setChargeNow(session, on) {
  try {
    await call(`v1/sessions/${encodeURIComponent(session)}/charge-now`, on ? "PUT" : "DELETE");
  } catch (error) {
    alert(`That did not work: ${error.message}`);
  }
  refresh();
}

async function refreshForecast(clock) {
  forecastDue = Date.now() + FORECAST_REFRESH_MS;
  try {
    showForecast(await call("v1/forecast"), clock);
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

async function showSite() {
  show(...(await Promise.all(["status", `plan?past_hours=${PAST_HOURS}`, "bill"].map((path) => call(`v1/${path}`)))));
}

const refresh = keepFresh(byId("site"), showSite, REFRESH_MS);
byId("show-free").onchange = refresh;
byId("all-sites").hidden = !/\/sites\/[^/]+\/$/.test(location.pathname);

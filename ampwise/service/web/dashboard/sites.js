import { byId, element, number } from "./dom.js";
import { call, keepFresh } from "./service.js";

const REFRESH_MS = 5000;
const STATES = { starting: "Starting", refused: "Refused", unreachable: "Its process does not answer" };
let sites = [];

const needsLook = (site) => site.alerts.length > 0 || ["refused", "unreachable"].includes(site.state);
const total = (key) => sites.reduce((sum, site) => sum + (site[key] ?? 0), 0);

function state(site) {
  if (site.state !== "running") return [STATES[site.state], site.fault].filter(Boolean).join(": ");
  const [first, ...more] = site.alerts;
  if (first) return more.length ? `${first.message} And ${more.length} more.` : first.message;
  if (!site.time) return "Waiting for the first snapshot";
  return site.shadow ? "Shadow mode" : "Running";
}

function row(site) {
  const link = Object.assign(element("a", "", site.site), { href: `sites/${encodeURIComponent(site.site)}/` });
  const title = site.name && site.name !== site.site ? [" ", element("span", "muted", site.name)] : [];
  const figures = [number(site.load_kw, 1), number(site.peak_kw, 1), site.cars == null ? "" : `${site.cars} of ${site.chargers}`];
  return element(
    "tr",
    needsLook(site) ? "troubled" : "",
    element("td", "", link, ...title),
    ...figures.map((text) => element("td", "number", text)),
    element("td", "", state(site)),
  );
}

function draw() {
  const wanted = byId("find").value.trim().toLowerCase();
  const shown = sites.filter((site) => `${site.site} ${site.name ?? ""}`.toLowerCase().includes(wanted));
  const focused = document.activeElement.href; // a refresh must not take the keyboard's place away
  byId("sites").tBodies[0].replaceChildren(...shown.sort((a, b) => needsLook(b) - needsLook(a)).map(row));
  [...byId("sites").querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
  const headlines = {
    "Sites running": `${number(sites.filter((site) => site.state === "running").length)} of ${number(sites.length)}`,
    "Need a look": number(sites.filter(needsLook).length),
    Load: `${number(total("load_kw"))} kW`,
    Cars: number(total("cars")),
  };
  const card = ([name, value]) => element("div", "card", element("span", "muted", name), element("strong", "", value));
  byId("headlines").replaceChildren(...Object.entries(headlines).map(card));
  [byId("overview").hidden, byId("none").hidden] = [false, sites.length > 0];
}

async function show() {
  ({ sites } = await call("sites"));
  draw();
}

byId("find").oninput = draw;
keepFresh(byId("overview"), show, REFRESH_MS);

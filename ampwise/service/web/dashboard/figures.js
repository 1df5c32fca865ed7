import { byId, element, number } from "./dom.js";

const LIMITS_SHOWN = 6;

const row = (tag, first, ...numbers) =>
  element("tr", "", element(tag, "", first), ...numbers.map((text) => element(tag, "number", text)));

export function showHeadlines(status, plan, bill) {
  const cars = status.chargers.filter((charger) => charger.car);
  const [peak] = plan.peaks;
  const saving = bill.with_control?.saving ?? bill.uncontrolled.total - bill.actual.total;
  const [saved, lost] = bill.with_control ? ["Control would have saved", "Control would have cost"] : ["Saved this month", "Extra cost this month"];
  const cards = [
    ["Site load", `${number(status.load_kw, 1)} kW`, "in the last step"],
    peak && ["Month's peak", `${number(peak.so_far_kw, 1)} kW`, peak.target_kw ? `target ${number(peak.target_kw, 1)} kW` : peak.name],
    ["Cars", `${cars.length} of ${status.chargers.length}`, `${cars.filter((c) => c.car.draw_kw > 0.1).length} drawing`],
    [saving > -0.5 ? saved : lost, `${number(Math.abs(saving))} ${bill.currency}`, `on ${number(bill.energy_delivered_kwh)} kWh`],
  ];
  const card = ([name, value, detail]) =>
    element("div", "card", element("span", "muted", name), element("strong", "", value), element("span", "muted", detail));
  byId("headlines").replaceChildren(...cards.filter(Boolean).map(card));
}

export function showBill(bill) {
  const controlled = bill.with_control;
  const line = (name, pick, digits = 2) =>
    row("td", name, number(pick(bill.actual), digits), number(pick(controlled?.costs ?? bill.uncontrolled), digits));
  const lines = [
    row("th", bill.currency, "So far", controlled ? "With control" : "Uncontrolled"),
    controlled && row("td", "Delivered, kWh", number(bill.energy_delivered_kwh), number(controlled.energy_delivered_kwh)),
    bill.actual.peaks_kw.length && line("Peak, kW", (costs) => Math.max(...costs.peaks_kw), 1),
    line("Energy", (costs) => costs.energy_cost),
    line("Demand charge", (costs) => costs.demand_charge),
    bill.actual.fixed_charge && line("Fixed charge", (costs) => costs.fixed_charge),
    line("Total", (costs) => costs.total),
  ];
  byId("bill").replaceChildren(...lines.filter(Boolean));
  byId("bill-note").textContent = controlled
    ? "With control is an estimate for the same cars. Energy that they would not yet have got counts against the saving."
    : "Uncontrolled is an estimate: the same energy, at full rate from plug-in.";
}

export function showLimits(limits) {
  const share = (limit) => limit.used / limit.maximum;
  const fullest = [...limits].sort((a, b) => share(b) - share(a)).slice(0, LIMITS_SHOWN);
  const line = (limit) => {
    const bar = Object.assign(element("meter"), { value: share(limit), high: 0.9, ariaLabel: limit.name });
    return row("td", limit.name, bar, `${number(limit.used)} of ${number(limit.maximum)} ${limit.unit}`);
  };
  byId("limits").replaceChildren(...(limits.length ? fullest.map(line) : [row("th", "The site file sets none.")]));
}

export function showAlerts(status, clock) {
  const standing = (alert) => element("p", "alert", element("strong", "", `Since ${clock.day(alert.since)}. `), alert.message);
  const key = JSON.stringify(status.alerts);
  // Left alone while unchanged, or a screen reader would repeat them at each refresh.
  if (byId("alerts").dataset.key !== key) byId("alerts").replaceChildren(...status.alerts.map(standing));
  byId("alerts").dataset.key = key;
  const cleared = (alert) =>
    element("tr", "", element("th", "", `${clock.date(alert.since)} to ${clock.day(alert.until)}`), element("td", "", alert.message));
  byId("cleared").replaceChildren(...status.cleared_alerts.map(cleared));
  byId("earlier").hidden = !status.cleared_alerts.length;
}

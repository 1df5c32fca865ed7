import { drawChart } from "./chart.js";
import { byId, element } from "./dom.js";

export const PAST_HOURS = 10;
const AHEAD_HOURS = 14;
const HOUR_MS = 3_600_000;

export function showPlan(plan, status, clock) {
  if (!status.time) return byId("load").replaceChildren(element("p", "muted", "No snapshot has come yet."));
  const now = Date.parse(status.time);
  const [from, to] = [now - PAST_HOURS * HOUR_MS, now + AHEAD_HOURS * HOUR_MS];
  const spans = (parts, kw, floor = () => 0) =>
    parts
      .map((part) => [Math.max(from, Date.parse(part.start)), Math.min(to, Date.parse(part.end)), kw(part), floor(part)])
      .filter(([start, end]) => start < end);
  const charging = (parts) => spans(parts, (p) => p.charging_kw + p.other_kw, (p) => p.other_kw);
  const all = [...plan.past, ...plan.ahead];
  const other = all.some((part) => part.other_kw) ? spans(all, (part) => part.other_kw) : [];
  const targets = plan.peaks.map((peak) => peak.target_kw ?? peak.so_far_kw).filter((kw) => kw > 0);
  const caps = (whose) => spans(plan.caps.filter((cap) => cap.applies_to === whose), (cap) => cap.max_kw);
  // Charging is drawn on top of the other load, so a cap on it alone is too.
  const onTop = ([start, end, kw]) => {
    const under = other.filter((part) => part[0] < end && start < part[1]);
    return under.length ? under.map(([a, b, base]) => [Math.max(a, start), Math.min(b, end), base + kw, 0]) : [[start, end, kw, 0]];
  };
  const series = [
    { label: "Charging", style: "area measured", spans: charging(plan.past) },
    { label: "Planned, with cars still to come", style: "area planned", spans: charging(plan.ahead) },
    { label: "Building less solar", style: "line other", spans: other },
    { label: "Peak target", style: "line target", spans: targets.map((kw) => [from, to, kw]) },
    { label: "Site cap", style: "line cap", spans: caps(undefined) },
    { label: "Cap on the chargers alone", style: "line chargers-cap", spans: caps("chargers").flatMap(onTop) },
  ];
  drawChart(byId("load"), { series, from, to, now, clock, height: 240, title: "Load and plan" });
}

export function showForecast({ steps }, clock) {
  const spans = (top, floor) =>
    steps.map((step) => [Date.parse(step.start), Date.parse(step.end), step[top], step[floor]]);
  const band = spans("high_kw", "low_kw");
  const series = [
    { label: "80% interval", style: "area band", spans: band },
    { label: "Forecast", style: "line expected", spans: spans("forecast_kw") },
  ];
  const [from, to] = [band[0][0], band.at(-1)[1]];
  drawChart(byId("forecast"), { series, from, to, clock, height: 190, title: "Load forecast" });
}

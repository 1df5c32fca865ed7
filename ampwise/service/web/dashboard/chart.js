// Power against time. A series has a `label`, a `style`, and `spans` of [start, end, kW, floor kW].
import { element, number } from "./dom.js";

const MARGIN = { left: 44, right: 16, top: 22, bottom: 22 };
const QUARTER_MS = 900_000;

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function roundStep(range) {
  const power = 10 ** Math.floor(Math.log10(range / 5));
  return power * [1, 2, 5, 10].find((factor) => range / (power * factor) <= 6);
}

function outline({ style, spans }, x, y) {
  if (style.startsWith("area")) {
    const box = ([start, end, kw, floor = 0]) => `M${x(start)},${y(floor)}V${y(kw)}H${x(end)}V${y(floor)}Z`;
    return spans.map(box).join("");
  }
  const joins = (index) => index > 0 && spans[index - 1][1] === spans[index][0];
  return spans.map(([start, end, kw], i) => `${joins(i) ? "L" : "M"}${x(start)},${y(kw)}H${x(end)}`).join("");
}

export function drawChart(holder, { series, from, to, now, clock, height, title }) {
  series = series.filter(({ spans }) => spans.length);
  const width = holder.clientWidth;
  const values = series.flatMap(({ spans }) => spans.map((span) => span[2]));
  const [least, most] = [Math.min(0, ...values), Math.max(5, ...values) * 1.05];
  const step = roundStep(most - least);
  const [low, high] = [Math.floor(least / step) * step, Math.ceil(most / step) * step];
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (time) => MARGIN.left + ((time - from) / (to - from)) * (right - MARGIN.left);
  const y = (kw) => bottom - ((kw - low) / (high - low)) * (bottom - MARGIN.top);
  const label = (left, top, anchor, text) => shape("text", { x: left, y: top, "text-anchor": anchor }, text);

  const svg = shape("svg", { width, height, role: "img", "aria-label": title });
  svg.append(label(MARGIN.left - 6, 10, "end", "kW"));
  for (let kw = low; kw <= high; kw += step) {
    svg.append(shape("path", { class: "grid", d: `M${MARGIN.left},${y(kw)}H${right}` }));
    svg.append(label(MARGIN.left - 6, y(kw) + 4, "end", number(kw)));
  }
  const everyHours = width < 520 ? 6 : 3;
  for (let time = Math.ceil(from / QUARTER_MS) * QUARTER_MS; time <= to; time += QUARTER_MS) {
    const [hour, minute] = clock.hour(time).split(":").map(Number);
    if (minute === 0 && hour % everyHours === 0) svg.append(label(x(time), height - 5, "middle", clock.hour(time)));
  }
  for (const one of series) svg.append(shape("path", { class: one.style, d: outline(one, x, y) }));
  if (now) {
    svg.append(shape("path", { class: "now", d: `M${x(now)},${MARGIN.top - 6}V${bottom}` }));
    svg.append(label(x(now), 10, "middle", "now"));
  }
  const legend = series.map(({ style, label: text }) => element("span", style, text));
  holder.replaceChildren(svg, element("p", "legend muted", ...legend));
}

import { byId, element, number } from "./dom.js";

const CELL_STYLES = ["", "link", "onward", "", "", "", "number", "number", "number", "number", "reason"];
// Rows last, so that a refresh takes neither the focus nor a click from a button.
const rows = new Map();

function rowOf(station) {
  if (!rows.has(station)) {
    const cells = CELL_STYLES.map((style) => element("td", style));
    rows.set(station, element("tr", "", ...cells, element("td", "", element("button"))));
    byId("chargers").tBodies[0].append(rows.get(station));
  }
  return rows.get(station);
}

function texts({ station_id, connection, backend_connection, car, pilot_a, reason }, clock) {
  if (!car) return [station_id, connection, backend_connection, "", "", "", "", "", "", "", reason];
  const promise = car.guarantee && ` (${number(car.guarantee.energy_kwh)} kWh by ${clock.day(car.guarantee.by)})`;
  return [
    station_id,
    connection,
    backend_connection,
    car.driver_id,
    clock.day(car.plugged_in_at),
    clock.day(car.expected_departure),
    number(car.energy_kwh, 1),
    number(car.expected_energy_kwh, 1),
    number(car.draw_kw, 1),
    number(pilot_a, Number.isInteger(pilot_a) ? 0 : 1),
    (car.charge_now && reason === "guarantee" ? "charge now" : reason) + (promise ?? ""),
  ];
}

export function showChargers({ chargers, shadow }, clock, setChargeNow) {
  const linked = chargers.some((charger) => charger.connection);
  const showFree = byId("show-free").checked || linked;
  byId("chargers").classList.toggle("linked", linked);
  byId("chargers").classList.toggle("relayed", chargers.some((charger) => charger.backend_connection));
  byId("free").hidden = linked;
  byId("no-cars").hidden = chargers.some((charger) => charger.car);
  for (const row of rows.values()) row.hidden = true;
  for (const charger of chargers) {
    const [row, car] = [rowOf(charger.station_id), charger.car];
    row.hidden = !car && !showFree;
    row.className = car?.draw_kw > 0.1 ? "charging" : "";
    texts(charger, clock).forEach((text, index) => (row.cells[index].textContent = text ?? ""));
    Object.assign(row.querySelector("button"), {
      hidden: !car || shadow,
      className: car?.charge_now ? "on" : "",
      textContent: car?.charge_now ? "Back to plan" : "Charge now",
      onclick: () => setChargeNow(car.session_id, !car.charge_now),
    });
  }
}

# A live site in format 1, with a main fuse and a meter. documents-1-fuse.json is its state.
format: 1
site:
  timezone: America/Los_Angeles
  volts: 400
  max_imbalance_a: 20
  chargers:
    - {ids: [A, B], phases: 3, max_a: 16}
    - {ids: [DC], dc_kw: 20}
tariff:
  revenue_per_kwh: 0.3
  energy: [{price_per_kwh: 0.1}]
  demand: [{price_per_kw: 1}]
caps: [{applies_to: chargers, hours: 17:00-19:00}]
meter:
  fuse_a: 63
  building_max_a: [30, 20, 20]
  modbus: {host: 127.0.0.1, port: 5020, unit: 2, model: sdm630, reversed: [L3], lines: [L2, L1, L3]}
ocpp:
  remote_start: true
  chargers:
    B: {delays_default: false, skips_transactions: false}
    DC: {dc_efficiency: 0.9}

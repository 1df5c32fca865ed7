format: 1
site:
  timezone: America/Los_Angeles
  volts: 240
  phases: 1
  max_a: 64
  chargers:
    - {ids: [A, B, C, D], max_a: 32}
tariff:
  revenue_per_kwh: 0.3
  energy: [{price_per_kwh: 0.1}]
service: {shadow: true}
ocpp:
  hand_back: true
  backend:
    url: wss://backend.example/ocpp
    ca_file: authority.pem
    passwords_file: backend-passwords.txt
    checks_passwords: true
    redial_seconds: 8
  chargers:
    B:
      backend: {url: "wss://other.example/ocpp", id: DE-0042, password: a-sample}

"""Virtual chargers and cars that speak real OCPP or HTTP, for demos, tests and benchmarks."""

"""Sources of market prices. Each hands its prices to `actions.add_prices`."""

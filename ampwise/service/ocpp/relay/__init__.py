"""Between each charger and the billing backend that its site already has."""

"""The YAML sections that scenarios and live sites share, turned into the controller's objects."""

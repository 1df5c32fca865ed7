"""The controller as a service. `site` is its centre, which every other part calls."""

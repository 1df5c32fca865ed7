"""Sources of meter readings. Each makes a `Reading`, and hands it to `actions.add_reading`."""

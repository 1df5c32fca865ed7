"""The HTTP routes, by subject, with the checks that every request passes."""

"""A package, so that benchmarks can import it in place of the `tests` that acnportal installs."""

"""A package, so that benchmarks can import it in place of the `tests` that acnportal installs."""

import gc
import os

# The service's own setting. At Python's default, sweeps of the libraries' objects slow every test.
if "PYTEST_VERSION" in os.environ:  # a benchmark keeps the default
    gc.set_threshold(20_000)

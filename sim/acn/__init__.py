"""Everything that runs in ACN-Sim."""

from siteconfig.acn_networks import acnsim  # which imports acnportal without its warning

__all__ = ["acnsim"]

"""One running site: its step, inputs, accounts, fail-safe and training. It knows no transport."""

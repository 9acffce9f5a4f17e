"""Which windows train and which are scored, and the checks on that choice."""

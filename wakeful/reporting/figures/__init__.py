"""The figures of the report, of `inspect` and of `predict`."""

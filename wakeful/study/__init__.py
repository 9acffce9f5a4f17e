"""A study on disk: its params, raw data, tables, results and their versions."""

"""Prefect tasks: each is one call into the library."""

"""Fuzzy rules found by differential evolution. It may import `_utils`."""

"""Samples saved as text, with a row for each."""

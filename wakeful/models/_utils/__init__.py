"""Helpers that several methods share. It imports no method's folder."""

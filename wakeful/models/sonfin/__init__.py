"""SONFIN, a fuzzy network for reaction times. It may import `_utils`."""

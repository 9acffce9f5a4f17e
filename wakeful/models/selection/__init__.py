"""Choosing channel regions and wavelet-packet bases. It may import `_utils`."""

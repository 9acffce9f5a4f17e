"""Radial implicative rules, from GUHA hypotheses. It may import `_utils`."""

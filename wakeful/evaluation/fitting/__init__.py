"""Fitting one fold's model, and applying it to the windows that the fold holds out."""

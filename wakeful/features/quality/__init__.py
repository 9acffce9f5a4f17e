"""Faults in a window, their repair, and whether the signal is like that of training."""

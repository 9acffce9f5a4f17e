"""Adapters that turn each kind of label file into rows of onset, duration and label."""

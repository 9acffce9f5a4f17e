"""The one way from feature columns to answers."""

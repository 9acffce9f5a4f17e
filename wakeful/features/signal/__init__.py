"""The causal path from raw samples to windows: drop-outs, resampling and filters."""

"""Getting recordings into and out of `data/raw`: sources, checks, quarantine and withdrawal.

It may import `tables`, `runtime` and `services`.
"""

"""How a run executes: its lock, its stages, and recovery after a crash.

It may import `services`.
"""

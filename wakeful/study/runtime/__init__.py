"""How a run executes: its lock, and recovery after a crash.

It may import `services`.
"""

"""Following a live stream, or a recording that is replayed as one."""

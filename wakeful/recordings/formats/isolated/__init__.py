"""Other libraries' readers, run in a worker process so that a crash costs only one file."""

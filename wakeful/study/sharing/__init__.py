"""Keeping clones, the git remote and the DVC remotes in step."""

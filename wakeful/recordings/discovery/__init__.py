"""Which recordings there are and whose they are: manifests, folders, subjects and duplicates."""

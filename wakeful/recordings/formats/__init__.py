"""A reader for each file format. Each gives a `Stored`, and knows nothing of labels."""

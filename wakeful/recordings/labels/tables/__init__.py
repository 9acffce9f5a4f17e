"""The generic reader of label tables. It has no case for any one scoring program."""

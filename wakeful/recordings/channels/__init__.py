"""A channel's name, unit and position, and what a header says of its filters and reference."""

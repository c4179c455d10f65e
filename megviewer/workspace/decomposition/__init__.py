"""A decomposition: its input, its arrays, its topographies and its time axis."""

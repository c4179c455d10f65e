"""The parts of the data browser: rasterising, frames, panes and the overview strip."""

from megviewer.methods.pulse_trains import BEATS, find_trains  # noqa: F401

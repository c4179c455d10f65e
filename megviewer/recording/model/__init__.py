"""An opened recording: samples, channels, events, breaks and times."""

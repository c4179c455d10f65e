"""Files and MNE objects: reading, channels, events and writing."""

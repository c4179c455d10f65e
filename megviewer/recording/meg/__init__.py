"""The physics of room noise, taken from MNE: projectors, compensation, SSS and head positions."""

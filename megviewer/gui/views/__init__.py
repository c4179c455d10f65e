"""One view a file. Views observe the session, never each other."""

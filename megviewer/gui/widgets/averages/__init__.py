"""Plain averages on screen: their curves, maps and measures."""

"""Writing files safely: scratch folders, locks and permissions."""

"""Icons and lesson texts."""

"""Files of electrode positions, and whether what they hold can be a head."""

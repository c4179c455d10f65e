"""Header fields that both a format's reader and its writer use."""

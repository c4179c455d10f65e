"""A study's results: cleaned files, BIDS derivatives and the report."""

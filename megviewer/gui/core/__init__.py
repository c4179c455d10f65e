"""What runs behind every view: the session, background jobs and redraws."""

"""What runs behind every view: the session, background jobs, their results, and redraws."""

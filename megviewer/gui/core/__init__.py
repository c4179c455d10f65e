"""What runs behind every view: the session, notices, jobs, their results, and redraws."""

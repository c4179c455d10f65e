"""Finding many recordings, and running a job on each."""

"""The work on one recording: operations, their history and what they make. No Qt, no files."""

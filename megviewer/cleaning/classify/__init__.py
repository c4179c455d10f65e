"""Rules and trained labellers that suggest a class for a component."""

"""The samples and marks at one point of the history."""

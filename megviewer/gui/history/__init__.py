"""The Steps panel, and the form that edits a step."""

"""The .megv format."""

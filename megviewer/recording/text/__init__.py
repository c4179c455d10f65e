"""Text as people type it and programs save it: for tables, position files and recipes."""

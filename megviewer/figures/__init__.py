"""The figures of the papers, as values that the window, a file and a script all show. No Qt."""

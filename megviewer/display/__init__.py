"""What a page of traces shows, for the window and for paper. Nothing here changes the data."""

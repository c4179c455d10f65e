"""One writer for each format that cleaned data can be saved in."""

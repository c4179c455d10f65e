"""CSV and TSV tables of samples, as people, spreadsheets and headsets save them."""

from megviewer.recording.tables.columns import read_table

__all__ = ["read_table"]

"""Exports clips to files, one at a time or in batches."""

"""Bytes from files, zips and compressed streams, with size limits and error messages."""

"""Parsers of the file formats that `registry` lists."""

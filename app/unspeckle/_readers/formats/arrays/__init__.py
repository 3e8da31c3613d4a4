"""Formats that hold arrays. Each has `recognises(path, head)` and `contents(file)`."""

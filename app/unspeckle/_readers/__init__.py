"""File in, Clip out: one module a format."""

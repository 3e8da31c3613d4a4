"""Pictures and numbers in, files out: one module a format."""

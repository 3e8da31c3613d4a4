"""Archives and live sources: the only package that opens a socket."""

"""One module a format, each with `recognises(path, head)` and `contents(file)`."""

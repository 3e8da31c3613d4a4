"""One module a method; each ends in a `METHOD` declaration that the registry finds."""

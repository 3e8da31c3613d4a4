"""The way into and out of every method: domains, masks and levels."""

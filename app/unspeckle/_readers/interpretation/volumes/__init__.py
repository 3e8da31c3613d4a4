"""Tells volumes from loops, and makes the clip of a volume."""

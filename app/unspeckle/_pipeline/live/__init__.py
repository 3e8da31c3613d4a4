"""Live frames: receiving, buffering, following the screen's layout, and freezing into a clip."""

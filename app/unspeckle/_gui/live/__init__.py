"""The window on a live source: its menu, its status, and freezing."""

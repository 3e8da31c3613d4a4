"""The one path from a clip and settings to pictures and numbers."""

"""From a clip and settings to filtered frames."""

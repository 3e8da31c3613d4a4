"""ROI shapes, statistics, profiles, edge maps and reference metrics."""

"""Computes a workspace's measurements and views from filtered frames."""

"""Keeps the scene on screen up to date, away from the GUI thread."""

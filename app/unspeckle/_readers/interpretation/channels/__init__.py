"""Turns per-element channel data into a beamformed clip."""

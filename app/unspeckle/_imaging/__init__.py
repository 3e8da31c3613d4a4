"""Clips, their geometry and calibration, the tissue mask and grey mapping."""

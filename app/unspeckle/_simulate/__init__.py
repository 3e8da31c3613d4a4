"""Phantoms and the speckle model."""

"""Turns a clip and its settings into pictures and measurements."""

"""Turns what a format's parser found into a clip, whatever the format."""

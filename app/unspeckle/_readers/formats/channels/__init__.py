"""Layouts of per-element channel data, each parsed into a ChannelData."""

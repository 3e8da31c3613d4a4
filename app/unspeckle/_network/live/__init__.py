"""Live frames in and out: OpenIGTLink, and FFmpeg's streams and capture devices."""

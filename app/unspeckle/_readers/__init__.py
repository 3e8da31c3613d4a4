"""File in, clip out. Start at `opening.open_clip`; `registry` lists the formats."""

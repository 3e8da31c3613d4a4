"""Pre- and post-processing for every method: domains, masks and levels."""

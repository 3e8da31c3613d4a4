"""Trains the networks of `crisp` and `structure` on simulations: `python -m training`."""

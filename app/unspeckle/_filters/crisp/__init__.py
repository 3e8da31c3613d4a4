"""The steps of `crisp` after the network, which it shares with `structure`."""

"""The `structure` method, and the network that `crisp` shares. See docs/crisp.md."""

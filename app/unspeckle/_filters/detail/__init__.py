"""The stages of the `detail` method, whose every length is in cells of measured speckle."""

"""What is kept for archives on this computer, and the filtered clips that go back to them."""

"""The numbers and pictures that a workspace asks of a processor's results."""

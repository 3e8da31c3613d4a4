"""The papers' experiments, rerun from seeds."""

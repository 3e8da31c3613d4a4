"""One module an experiment; each ends in an `EXPERIMENT` declaration that the runner finds."""

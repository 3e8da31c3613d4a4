"""The panel under the pictures: profile, ROIs, loop and convergence."""

"""Turns a Recording of I/Q, RF, envelope or grey levels into a clip."""

"""Compiling, threads, processes and memory."""

"""The public interface: a thin layer on the pipeline."""

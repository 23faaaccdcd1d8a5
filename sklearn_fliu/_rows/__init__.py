"""The training rows: which count, which are replicates, and their summaries."""

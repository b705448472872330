"""Database search with the kernel, and the statistics of its scores."""

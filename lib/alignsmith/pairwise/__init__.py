"""Two sequences at a time: optimal and posterior alignment, reliability and the kernel."""

"""What a set's test takes in time and memory, and the fixed limits on what is computed."""

"""Reading what users downloaded, and writing results."""

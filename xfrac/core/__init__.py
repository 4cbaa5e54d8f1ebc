"""Time axes, seasons, drivers, attributes, errors, and the helper that applies kernels."""

"""Daily values, the seasonal cycle, long memory and lagged dependence."""

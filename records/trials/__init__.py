"""The tables and figures of `compare` and `baselines`."""

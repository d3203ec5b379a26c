"""A sweep's folder, tables and plots."""

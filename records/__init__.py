"""The run folder: writing, reading, querying and reporting."""

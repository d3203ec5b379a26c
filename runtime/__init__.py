"""Where hosts run: in this process, or as actors of a local Ray or a cluster."""

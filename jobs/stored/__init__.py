"""A stored run: its plan, whether it has changed, and running it again."""

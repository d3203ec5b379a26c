"""Questions to a run folder: messages, states, changes and causes, and their export."""

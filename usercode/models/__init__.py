"""How a user's Model runs: its calls, its tapes, and the parts that step it."""

"""A cluster of laptops: its nodes, the checks on them, and the engine that uses them."""

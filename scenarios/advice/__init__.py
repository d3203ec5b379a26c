"""What planning warns of: a long tick, a bound out of reach, and keys without effect."""

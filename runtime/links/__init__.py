"""The real links between hosts, which carry the emulated messages in frames."""

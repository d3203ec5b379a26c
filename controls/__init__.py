"""The control methods: plants, triggers, rules for broadcasts, and their theory."""

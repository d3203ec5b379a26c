"""The triggers, a file each: its keys, properties, kernel, guarantee and wording. See base.py."""

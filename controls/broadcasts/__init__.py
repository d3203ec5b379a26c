"""When an agent broadcasts. A file per rule has its keys, kernel and wording. See base.py."""

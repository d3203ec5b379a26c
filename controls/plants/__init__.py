"""The plants, a file each: its keys, equations, kernel, certificates and wording. See base.py."""

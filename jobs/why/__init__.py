"""`why`: a file for each thing that it explains, and answer.py to choose among them."""

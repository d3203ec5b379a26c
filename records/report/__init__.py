"""The report of a run: figures, and one HTML page that holds them and needs no network."""

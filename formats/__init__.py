"""All that the run folders of earlier formats need."""

"""`view`: the report's page, served from the whole run folder."""

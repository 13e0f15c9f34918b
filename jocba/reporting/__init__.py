"""Results out: one ``Document``, rendered for a terminal, as JSON, as CSV or as a web page."""

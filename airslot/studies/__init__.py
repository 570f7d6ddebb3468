"""From many runs, or from theory, to one answer."""

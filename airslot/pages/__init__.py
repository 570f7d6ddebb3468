"""One page for a run, a sweep or a comparison, and its figures as files."""

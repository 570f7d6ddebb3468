"""Users' protocols: the classes that they derive from, and what runs them on the hooks."""

"""`airslot place`: the fewest access points that meet the needs, and where they go."""

"""Real events are not yet in the limit, so fields are held to the record: a file for each step."""

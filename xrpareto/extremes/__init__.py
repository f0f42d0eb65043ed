"""What both models stand on: the events of a record, and fields that are held to it."""

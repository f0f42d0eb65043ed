"""Return levels and periods, their anchoring to the record, attribution, checks and event sets."""

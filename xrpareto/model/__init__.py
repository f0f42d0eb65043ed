"""`EventModel` and `SeasonModel`: they document the interface, and delegate."""

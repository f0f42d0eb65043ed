"""What holds the event model's fields to the record, given a day's predictors."""

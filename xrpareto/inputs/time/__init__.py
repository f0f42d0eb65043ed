"""Dates, calendars, members and forecasts: the days that data lie along."""

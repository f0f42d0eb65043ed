"""Labelled data in, arrays out: every convention of the input is settled here."""

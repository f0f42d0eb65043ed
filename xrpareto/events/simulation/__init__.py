"""The parameters and the fields of a fitted model: streams, blocks and labels."""

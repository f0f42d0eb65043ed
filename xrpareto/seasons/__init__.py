"""The model of whole seasons: the return period of anything, in any climate."""

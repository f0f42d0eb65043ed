"""The paper's model: how likely, intense and widespread an extreme is on a given day."""

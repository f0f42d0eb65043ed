"""Events, the parts of the model, and the chain that holds them."""

"""All drawing: labelled results in, axes out. Matplotlib is imported only when it is needed."""

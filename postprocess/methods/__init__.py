"""One file for each method and variable, as listed in `method.METHODS`."""

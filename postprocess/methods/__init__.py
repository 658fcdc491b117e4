"""One file for each method and support, as listed in `method.METHODS`."""

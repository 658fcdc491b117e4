"""Pages and files out: a folder for each product, and here what they share."""

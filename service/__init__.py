"""Runs the flows: connects to their servers, deploys and supervises them, and serves pages."""

"""The files that hold a bag's messages, one module for each format."""

"""The detector interface, and one module or folder per family."""

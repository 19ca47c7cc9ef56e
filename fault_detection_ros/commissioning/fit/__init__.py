"""From healthy recordings to a complete monitor file."""

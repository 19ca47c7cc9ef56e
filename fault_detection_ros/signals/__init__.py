"""From message fields to aligned samples."""

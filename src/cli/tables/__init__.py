"""Files as checked chunks of rows. Nothing here knows a command."""

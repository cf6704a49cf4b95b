"""Generated files that test the reader, and the commands that run them."""

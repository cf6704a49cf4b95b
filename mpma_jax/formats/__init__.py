"""Files and arrays to instances, and squares to files and pictures."""

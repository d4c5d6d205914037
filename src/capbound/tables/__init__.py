"""Users' files of measurements: from bytes to groups of rows, and on to an estimate."""

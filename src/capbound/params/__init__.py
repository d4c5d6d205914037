"""params.yaml: its schema, its reader, and changes to it from the command line."""

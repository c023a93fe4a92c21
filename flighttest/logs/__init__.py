"""The measured log: its columns, and a reader per format."""

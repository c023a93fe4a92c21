"""What it takes to fly a model as its author left it: its files, its inputs, its propellers and its controls."""

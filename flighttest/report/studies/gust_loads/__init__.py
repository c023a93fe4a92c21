"""What the card `gust-loads` shows a designer."""

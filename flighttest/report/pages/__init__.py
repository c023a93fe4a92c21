"""What every page is made of, and how it becomes HTML or Markdown."""

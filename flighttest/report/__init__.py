"""Results as pages: HTML, Markdown and JUnit."""

"""Checks and repairs a recording on its way to becoming a log."""

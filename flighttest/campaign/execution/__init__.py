"""Flies and scores a plan's cases on workers."""

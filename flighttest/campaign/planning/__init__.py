"""Turns a card into cases, each with the key under which its result is stored."""

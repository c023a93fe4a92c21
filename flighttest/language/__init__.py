"""The language of cards and profiles: tables of keys, and quantities with their units."""

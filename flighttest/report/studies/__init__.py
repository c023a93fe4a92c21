"""Sections that look across a card's tests. A card's `study` names a module with `blocks(run, units)`."""

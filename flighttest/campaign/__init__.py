"""From a card to stored results: plan, execution, requirements."""

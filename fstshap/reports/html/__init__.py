"""The HTML report, and the cards of notebooks. Start with `page`."""

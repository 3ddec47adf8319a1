"""From raw text, in any language, to word counts."""

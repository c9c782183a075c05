"""How each text normaliser runs its grammars. Start with `markup`, the tokens of a tagger."""

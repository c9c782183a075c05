"""The diagnosis of a recogniser's lattices. Start with `utterance`, then `findings`."""

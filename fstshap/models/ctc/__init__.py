"""A CTC recogniser's output for one utterance. Start at model.py."""

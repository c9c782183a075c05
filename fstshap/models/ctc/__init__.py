"""A CTC recogniser's output as a model of transcripts. Start at model.py."""

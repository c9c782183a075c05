"""The output of a CTC acoustic model, as a model of transcripts."""

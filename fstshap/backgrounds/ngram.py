def ngram_to_background(model, order):
    raise NotImplementedError

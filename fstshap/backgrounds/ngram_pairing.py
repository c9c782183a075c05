def pair_ngram(model, background, kind):
    return None

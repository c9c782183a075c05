def pair_table(model, background, kind):
    return None

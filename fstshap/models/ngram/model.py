class NgramModel:
    pass

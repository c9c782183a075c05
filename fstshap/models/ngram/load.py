def table_to_ngram(table, options, name):
    return None

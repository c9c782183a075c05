def special_engine(setting, name):
    return None

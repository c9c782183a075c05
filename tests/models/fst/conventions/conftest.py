from tests.support.toolkits import write

__all__ = ["write"]

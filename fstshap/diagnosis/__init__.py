"""From a wrong output and the right one to the cause: of a pipeline, or of a recogniser."""

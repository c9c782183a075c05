"""sherpa-onnx's rule FSTs and rule FARs."""

from fstshap.toolkits.base import Toolkit


class Sherpa(Toolkit):
    """It hands each rule's text to the next as it is, and runs every entry of an archive."""

    name = "sherpa"
    has_verbalizer = False
    runs_whole_archives = True

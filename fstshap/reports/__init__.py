"""Showing and storing explanations and diagnoses.

Each has methods for one input; the functions here take a batch. `writers` serves the
command line.
"""

from fstshap.reports.frames import to_frame
from fstshap.reports.html.page import save_html
from fstshap.reports.shap_objects import to_shap

__all__ = ["save_html", "to_frame", "to_shap"]

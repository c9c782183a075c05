"""Data frames of either kind of result."""

from collections.abc import Iterable
from typing import Any

from fstshap.errors import OptionError
from fstshap.reports import rows
from fstshap.reports.diagnosis_rows import records_to_frame
from fstshap.results.diagnosis import Diagnosis
from fstshap.results.explanation import Explanation
from fstshap.results.records import as_records


def to_frame(explanations: Iterable[Explanation] | Iterable[Diagnosis]) -> Any:
    """Return a pandas data frame of several explanations, or of several diagnoses.

    It has a row for each token of an explanation, or for each finding of a diagnosis. The columns
    are those of `--format csv`, less the optional ones that would be empty.

    Examples:
        >>> explainer = fstshap.Explainer(fstshap.load_model("data/dates.fst.txt"), kind="deletion")
        >>> frame = fstshap.to_frame(explainer.explain_many(["12/05/2012", "12/45/2012"]))
        >>> frame.groupby("key")["prediction"].first().round().to_dict()
        {'1': 1.0, '2': 0.0}
    """
    results: list[Any] = (
        list(explanations) if isinstance(explanations, Iterable) else [explanations]
    )
    if not any(isinstance(result, Diagnosis) for result in results):
        return rows.to_frame(results)
    if any(isinstance(result, Explanation) for result in results):
        raise OptionError("Explanations and diagnoses have other columns; make a frame of each.")
    return records_to_frame(as_records(results))

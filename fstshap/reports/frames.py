"""Data frames of any kind of result."""

from collections.abc import Iterable
from typing import Any

from fstshap.errors import OptionError, import_extra
from fstshap.reports.kinds import KINDS, kind_of
from fstshap.results.records import Result, as_records


def to_frame(explanations: Iterable[Result]) -> Any:
    """Return a pandas data frame of several explanations, or of several diagnoses.

    It has a row for each token of an explanation, or for each finding of a diagnosis. The columns
    are those of `--format csv`, less the optional ones that would be empty. Each term of a sum
    has a column of its own, `term_values.NAME`.

    Examples:
        >>> explainer = fstshap.Explainer(fstshap.load_model("data/dates.fst.txt"), kind="deletion")
        >>> frame = fstshap.to_frame(explainer.explain_many(["12/05/2012", "12/45/2012"]))
        >>> frame.groupby("key")["prediction"].first().round().to_dict()
        {'1': 1.0, '2': 0.0}
    """
    pandas = import_extra("pandas", "frames")
    records = list(as_records(explanations))
    kinds = {kind_of(record.result) for record in records if record.result is not None}
    if len(kinds) > 1:
        raise OptionError("Explanations and diagnoses have other columns; make a frame of each.")
    rows = next(iter(kinds), KINDS["explanation"]).rows
    cells = [row for record in records for row in rows.of_record(record)]
    typed = pandas.DataFrame(cells, columns=rows.columns, dtype=object)
    frame = typed.infer_objects().astype(dict.fromkeys(rows.whole_numbers, "Int64"))
    if "token" in frame:
        frame["token"] = typed["token"]  # inference turns the token 1 into 1.0 beside 0.5
        terms = pandas.DataFrame([values or {} for values in frame.pop("term_values")])
        frame = frame.join(terms.add_prefix("term_values."))
    empty = [name for name in frame if name not in rows.always and frame[name].isna().all()]
    return frame.drop(columns=empty)

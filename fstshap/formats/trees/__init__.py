"""Tree ensembles and DNFs, a module for each format. Start with `ROWS`, below."""

from fstshap.formats.base import Format, Holds
from fstshap.formats.trees import dimacs, lightgbm, xgboost

ROWS = (
    Format(
        "xgboost",
        "XGBoost model",
        Holds.XGBOOST,
        xgboost.read,
        xgboost.recognize,
        xgboost.recognize_binary,
    ),
    Format("lightgbm", "LightGBM model", Holds.LIGHTGBM, lightgbm.read, lightgbm.recognize),
    Format("dimacs", "DIMACS-style DNF", Holds.CLAUSES, dimacs.read, dimacs.recognize),
)

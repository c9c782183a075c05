"""From the arcs of a file to a model: a plain FST, a back-off n-gram or a lattice."""

from fstshap.automata.arcs import ArcTable
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model
from fstshap.models.fst.conventions.rewrite import (
    as_backoff_model,
    as_its_toolkit_reads,
    as_plain_machine,
)
from fstshap.models.fst.machine import Machine
from fstshap.models.fst.model import FstModel
from fstshap.models.ngram.recognize import find_backoff, with_epsilon_backoffs


def table_to_model(table: ArcTable, options: ReadOptions, name: str) -> Model:
    """Read a machine. The code for n-grams and lattices is imported only for those."""
    table.check_weights(name)
    table, options = as_its_toolkit_reads(table, options, name)
    if found := find_backoff(table, options, name):
        from fstshap.models.ngram.load import backoff_to_model

        model = backoff_to_model(table, *found, options, name)
        table = as_backoff_model(table, options)
    else:
        if options.backoff is False and options.special_symbols is not False:
            table = with_epsilon_backoffs(table, options.token_type)
        table, options = as_plain_machine(table, options, name)
        if options.lattice:
            from fstshap.models.lattice.model import table_to_lattice_model

            model = table_to_lattice_model(table, options, name)
        else:
            options.allow_only("an FST", "key", "score", "target", "target_contains", "reject_cost")
            model = FstModel(Machine.from_table(table, options, name), options)
    model.notes = table.notes + model.notes
    return model

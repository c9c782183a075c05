"""Tools for working on fstshap. The tests import some of them."""

"""Closed-form values for the cost of an n-gram model, at any vocabulary.

A sentence's cost is a sum over the n-grams that occur in `<s> words </s>`, each of which adds its
own amount, theta (see `models.ngram.trie`). A window is a run of n positions where one may occur.

Call a shown position an anchor. Under a Markov chain, the expected cost of one window depends only
on which of its own positions are shown, and on the nearest anchor on each side. So v is a sum of
simple games, each of which pays a fixed worth if some players are shown and the rest of a run of
players is hidden. The Shapley values of such games are known.

Start with `engine`. `windows` finds the n-grams that fit a window, `conditional` and
`interventional` give them their worths, and `tally` adds up the games' values.
"""

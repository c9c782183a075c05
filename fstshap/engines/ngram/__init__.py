"""Closed-form values for the cost of an n-gram model, at any vocabulary.

The cost is a sum over windows of `<s> words </s>`. What is expected of one window depends only on
which of its players are shown and on the nearest shown player on each side. So v is a sum of games
"these players shown and those hidden", whose Shapley values are known.

`windows` finds the n-grams that fit a window, `conditional` and `interventional` weigh them, and
`tally` adds up the games.
"""

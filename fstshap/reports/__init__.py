"""Drawing results: in the terminal, as a page, as rows and as plots.

Start with `kinds`, which has a row for each kind of result, and `writers`, which writes any of them
in any format. `explanation/` and `diagnosis/` word a result once, as `blocks`. `terminal/` and
`html/` draw blocks, and know no kind of result.
"""

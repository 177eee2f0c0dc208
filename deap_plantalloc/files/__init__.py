"""Files to a Problem, and a Result to a file.

`load` runs these stages, each of which uses only those before it:

1. `sources` fills a `Sheet` with cells, through `decoding` and `delimited`, `workbook` or `frames`.
2. `header` and `table` find the `Table` in the sheet, and `layout` what its columns mean.
3. `points` and `formulas` read it into `Plants`, in the user's own units.
4. `building` puts those on a grid, as a `Problem`.
"""

"""Reports: single HTML files that open offline.

`page` holds the parts of a page, `charts` the figures, and `words` the way numbers and times are written. A report
is a function that puts them together, from plain text and NumPy arrays::

    profits = Chart("Profit by day", [charts.bars("Profit", days, values)], unit=case.currency)
    html = Page("Backtest", case.name, sections=[Section("Profit", "What each day earned.", [profits])]).html()

Every string is taken as text, never as markup, so callers escape nothing.
"""

from bidding.output.report.charts import Chart
from bidding.output.report.page import Block, Columns, Headline, Note, Page, PageTable, Picker, Section

__all__ = ["Block", "Chart", "Columns", "Headline", "Note", "Page", "PageTable", "Picker", "Section"]

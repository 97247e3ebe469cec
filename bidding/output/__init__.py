"""Results as files: tables, workbook and report."""

"""Limits on input, all far above real use. Past one, a file is refused before it is read."""

INSTANCE_BYTES = 16 * 2**20
TABLE_BYTES = 2**30  # of a CSV file, or of an xlsx file once unpacked
XLSX_EXPANSION = 200  # unpacked size over packed size, counted once past XLSX_SMALL_BYTES
XLSX_SMALL_BYTES = 16 * 2**20
ROWS = 1_000_000
HISTORY_ROWS = 50_000_000
ITEM_PERIODS = 30_000_000  # in a history: its items, at each location, times its whole periods
SHEET_CELLS = 20_000_000  # in an ods sheet, which is read whole
COLUMNS = 1_000
LINE_CHARACTERS = 1_000_000
ITEMS = 20_000  # in one display instance
NESTING = 12
VALUES = 2_000_000  # in an instance, with YAML's aliases written out

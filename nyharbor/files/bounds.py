"""The stated limits on input. Each is far above real use, and past it the refusal is quick."""

MAX_TEXT_BYTES = 2**30  # packed or unpacked
MAX_HELD_BYTES = 256 * 2**20  # workbooks, Parquet and pipes, which are held in memory
MAX_TOML_BYTES = 4 * 2**20
MAX_LINE_BYTES = 2**20
MAX_ROWS = 5_000_000
MAX_REPLAYED_ROWS = 20_000_000
MAX_CELLS = 20_000_000  # in a workbook or a Parquet file
MAX_DECODE_BYTES = 3 * 2**30  # the memory and the time in which one of those must be decoded
MAX_DECODE_SECONDS = 60
MAX_COLUMNS = 4_096
MAX_TITLE_ROWS = 50
MAX_NESTING = 32
MAX_NAME_LENGTH = 200
MAX_ACCOUNTS = 1_000_000
MAX_LOTS = 1_000_000_000
MAX_PRICE = 1_000_000_000
MAX_DOLLARS = 10**15
MAX_DECIMALS = 30
MAX_PROBLEMS = 1_000
MAX_BAD_VALUES = 100_000

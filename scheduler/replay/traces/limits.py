"""How much a read takes on. Each limit is far above real use, and is met before memory runs out."""

MIB = 2**20

FILES = 100_000
FILE_BYTES = 8192 * MIB
"""Of one file, unpacked."""
NESTING = 3
"""Archives within archives."""
PACKING_RATIO = 200
"""Real traces shrink 5 to 50 times. Only what unpacks past PACKING_GRACE is held to this."""
PACKING_GRACE = 4 * MIB
LINE_CHARACTERS = 4 * MIB
DOCUMENT_CHARACTERS = 256 * MIB
"""A JSON document is parsed whole, unlike JSON Lines."""
COLUMNS = 10_000
SERIES = 100_000
VALUES = 50_000_000
"""Over all files and series."""
SLOTS = 50_000_000
"""Over all series."""
SLOTS_PER_ROW = 1_000
"""A grid this empty comes from a wrong slot. Only one past SLOTS_GRACE is held to this."""
SLOTS_GRACE = 1_000_000
GAP_SLOTS = 100_000
"""Of one gap in a recording. A longer one is cut to this."""
ALL_GAP_SLOTS = 5_000_000
"""Of all the gaps in one file of a recording. Past this, each is cut to SHORT_GAP_SLOTS."""
SHORT_GAP_SLOTS = 1_000

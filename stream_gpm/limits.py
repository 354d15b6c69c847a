"""The largest input that the engine accepts. `docs/messages.md` lists the same numbers."""

MESSAGE_BYTES = 64 * 1024 * 1024
PROPS_DEPTH = 16
PATTERN_CHARACTERS = 65_536
CONDITION_DEPTH = 32
GRAPH_NAME_BYTES = 255
QUERY_NAME_CHARACTERS = 1_024
ROLES = 64  # the roles that a node may fill are one 64-bit mask
LINKS = 512
EDITS = 2_048
CAPACITY = 2**31 - 1
RADIUS = 5
K = 1_000
CORRELATED_EDGES = 6  # n edges take 2ⁿ - n - 1 rules
WEIGHT, WEIGHTS = 1e12, 100_000
TAU = 32
SMALL_GRAPH_NODES, SMALL_GRAPH_EDGES = 1_000, 10_000
MATCHES, DEFAULT_MATCHES = 10_000_000, 1_000_000
MATCH_BYTES = 512  # of JSON, for each match that the budget allows
RANKED_MATCH_BYTES = 64  # the same for the whole answer of a ranked query
STEPS, DEFAULT_STEPS = 100_000_000_000, 1_000_000_000
PART_BYTES = 512 * 1024  # of JSON, roughly, at which a result of changes is cut
LEAST_DEFAULT_JUMP = 86_400  # seconds by which one edge may move the clock of a shorter window
EXPANSION, EXPANSION_FLOOR = 200, 16 * 1024 * 1024  # a file may grow so many times, or to this size
INDEX_ENTRIES = 100_000_000  # of one isomorphism query
LAYERS = 8  # of partitions, in a search for similar graphs

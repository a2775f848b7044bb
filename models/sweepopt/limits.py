"""Sizes past which input is refused before anything is allocated."""

from sweepopt.errors import InputError

FILE_BYTES = 50_000_000
WORKBOOK_BYTES = 200_000_000  # an .xlsx file, unpacked
LINE_CHARACTERS = 100_000
MAGNITUDE = 1e50  # of any number in an input file; its fourth power must not overflow
STUDY_RUNS = 10_000
PARTICIPANTS = 20_000
WALLS = 10_000
EXITS = 1_000
ZONES = 1_000
DRAWN = 500_000  # entities in a DXF file, on all layers and with its blocks in place
ELEMENTS = 5_000
STEPS = 1_000_000
PARTICIPANT_STEPS = 100_000_000  # participants × steps of one simulation
LOOP_STEPS = 2_000  # of one closed loop, whose plant is simulated from the start at each
STARTS = 1_000
CONTROL_VALUES = 5_000_000  # participants × pieces
UNKNOWN_CONTROLS = 1_000_000  # the same in a solve, whose adjoint stores every step
MODEL_PAIRS = 50_000  # gap functions in one Pyomo model
MODEL_SIZE = 2_000_000  # (variables + gap functions) × grid nodes


def require_at_most(count: int, limit: int, what: str, advice: str = "") -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is over the limit of {limit:,}. {advice}".strip())

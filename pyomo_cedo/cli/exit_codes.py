from enum import IntEnum


class ExitCode(IntEnum):
    SUCCESS = 0
    NO_FEASIBLE_POINT = 1
    BAD_INPUT = 2
    FEASIBLE_AT_LIMIT = 3
    UNBOUNDED = 4
    FAILURE = 5
    INTERRUPTED = 130
    TERMINATED = 143

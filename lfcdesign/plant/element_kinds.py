"""The kinds of nonlinear element, by the numbers that the compiled kernel knows them by."""

from enum import IntEnum


class ElementKind(IntEnum):
    CLIP = 0
    DEAD_ZONE = 1
    PRODUCT = 2
    POWER = 3
    LOSSES = 4
    RELAY = 5
    ROTOR = 6
    DELAY = 7
    BACKLASH = 8
    HEAD = 9
    ANGLE_POWER = 10
    CURRENT_LIMIT = 11
    STOP = 12
    LEAST = 20
    MATCHED = 21
    SEQUENCE = 22

"""The study file: a zip of one JSON document and NumPy arrays, with no pickle."""

from explorer.memory import MIB

FORMAT = "aca-explorer study"
VERSION = 2
DOCUMENT = "study.json"
MAX_DOCUMENT_BYTES = 4 * MIB
MAX_STUDY_BYTES = 1000 * MIB  # unpacked

"""From a user's measurements and a kernel to an answer.

columns   a table's columns become the fields of a study
inputs    those fields, checked
system    A, g and the options, as the solver takes them
findings  the result in the user's terms; `checks` doubts it, and `report` words it
study     `Study` and `Answer`, which put these together; `format` saves and opens them
"""

from explorer.study.format.opening import is_study
from explorer.study.study import Answer, Study, open_study

__all__ = ["Answer", "Study", "is_study", "open_study"]

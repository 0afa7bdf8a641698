"""From a user's measurements and a kernel to an answer.

tables      a table's columns, with formulas and recipes, become the fields of a study
inputs      those fields, checked
system      A, g and the options, as the solver takes them; `kernel` or `response` makes A
parameters  those of the kernel are fitted, by quick fits on a `sketch`
outcome     the result in the user's terms: peaks, intervals, warnings and words
study       `Study` and `Answer`, which put these together; `format` saves and opens them
"""

from explorer.study.format import is_study
from explorer.study.study import Answer, Study, open_study
from explorer.study.tables import RECIPES, Selection

__all__ = ["RECIPES", "Answer", "Selection", "Study", "is_study", "open_study"]

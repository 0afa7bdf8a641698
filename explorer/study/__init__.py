"""From a user's measurements and a kernel to an answer."""

from explorer.study.answer import Answer
from explorer.study.opening import open_study
from explorer.study.study import Study

__all__ = ["Answer", "Study", "open_study"]

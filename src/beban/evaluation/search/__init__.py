"""Choosing settings and a seed on validation windows that end before the test begins."""

from beban.evaluation.search.result import SearchResult, candidate_name
from beban.evaluation.search.settings import Search
from beban.evaluation.search.study import run_search

__all__ = ["Search", "SearchResult", "candidate_name", "run_search"]

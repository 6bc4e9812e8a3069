import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from beban.support.chunks import SMALL, chunk_size, chunks
from beban.support.context import use_context


def test_a_methods_own_chunks_keep_to_the_budget():
    assert chunk_size(2**10, SMALL) == 2**9
    with use_context(memory_mb=1):
        assert (chunk_size(2**10), chunk_size(2**10, SMALL), chunk_size(2**30)) == (2**7, 2**4, 1)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(1, 9), max_size=9), st.integers(1, 12))
def test_an_origin_stays_whole_and_only_a_lone_one_exceeds_the_size(counts, size):
    origins = np.repeat(-np.arange(len(counts)), counts)
    parts = [origins[part] for part in chunks(len(origins), 1, size, origins)]
    assert [origin for part in parts for origin in part] == list(origins)
    assert sum(len(set(part)) for part in parts) == len(counts)
    assert all(len(part) <= size or len(set(part)) == 1 for part in parts)

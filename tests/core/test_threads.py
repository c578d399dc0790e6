"""The limit on the threads of the linear algebra."""

import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_limits

from lfcdesign.core import threads


def test_the_limit_holds_inside_and_is_lifted_after_an_error(monkeypatch):
    # The tests themselves run within the limit.
    monkeypatch.setattr(threads, "_is_limited", False)

    def counts():
        return [library.num_threads for library in threads._libraries()]

    with threadpool_limits(2, "blas"):
        before = counts()
        with pytest.raises(ZeroDivisionError), threads.one_blas_thread():
            assert counts() == [1] * len(before)
            raise ZeroDivisionError
        assert counts() == before

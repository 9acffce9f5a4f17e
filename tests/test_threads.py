from threadpoolctl import threadpool_info, threadpool_limits

from wakeful.threads import one_thread


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_caller_s_limit_comes_back_when_the_last_of_two_users_leaves():
    first, second = one_thread(), one_thread()
    with one_thread():
        pass
    with threadpool_limits(2):
        before = blas_threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before

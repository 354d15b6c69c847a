from stream_gpm import Engine
from stream_gpm.cli.compiling import compile_largest_kernel
from stream_gpm.queries.team.ball_matching import visit_centres


def test_the_kernel_compiled_ahead_is_the_one_that_queries_use():
    compile_largest_kernel()
    Engine().put_query("q", "(a:A)-->(b)")
    assert len(visit_centres.signatures) == 1

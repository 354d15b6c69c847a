"""A statement's rows as a pandas DataFrame."""

from typing import Any

from stream_gpm.errors import InputError
from stream_gpm.results import Changes, News, RowChanges, TopK, TopRows


def to_pandas(result: News) -> Any:
    """A whole answer, with a column for each of the statement's and the rows' ids for an index.

    `Engine.query` and `Engine.result` give whole answers.
    """
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("to_pandas needs pandas: pip install pandas") from None
    if not isinstance(result, TopK | Changes):
        raise InputError(f"the query has no answer: {result.summary()}")
    if not isinstance(result, TopRows | RowChanges):
        raise InputError("only a statement has rows; for a pattern see to_csv and to_networkx")
    if isinstance(result, RowChanges) and not (result.reset and result.last):
        raise InputError("this is a change to an answer; Engine.result gives the whole of it")
    rows = result.matches if isinstance(result, TopRows) else result.added
    index = pd.Index([row.id for row in rows], dtype=object)
    columns = {name: [row.values[name] for row in rows] for name in result.columns}
    return pd.DataFrame({name: _typed(pd, values) for name, values in columns.items()}, index)


def _typed(pd: Any, values: list[Any]) -> Any:
    """Integers beside a null would become floats, and large ones would be rounded."""
    return pd.array(values) if set(map(type, values)) == {int, type(None)} else values

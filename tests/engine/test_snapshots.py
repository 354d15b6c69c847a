import pickle

import pytest

from stream_gpm import Engine
from stream_gpm.engine.snapshots.queries import StoredStructures, load_structures, source_stamp
from stream_gpm.language.pattern_binder import parse


@pytest.mark.parametrize("foreign", [print, parse, Engine, pickle.Unpickler])
def test_stored_structures_can_name_only_the_classes_of_a_query(foreign):
    with pytest.raises(pickle.UnpicklingError, match="no part of a query"):
        load_structures(StoredStructures(source_stamp(), pickle.dumps(foreign), []), {}, [])

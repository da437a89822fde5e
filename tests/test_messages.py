import copy
import json
import pickle

from causal_pmar.errors import Mend, Message, PmarError, collected_warnings, prefixed, warn

MEND = Mend("Read 999 as missing", options={"na_values": "age=999"})
MESSAGE = Message("'age' holds 999.", "Pass --na-values age=999.", [MEND])


def test_a_message_is_its_whole_text_and_keeps_its_mends_on_the_way():
    with collected_warnings() as said:
        warn(MESSAGE)
    error = pickle.loads(pickle.dumps(PmarError(MESSAGE)))
    for found in (said[0], Message.of(error), copy.deepcopy(MESSAGE)):
        assert json.loads(json.dumps(found)) == "'age' holds 999. Pass --na-values age=999."
        assert (found.finding, found.mends) == ("'age' holds 999.", (MEND,))
    placed = prefixed("a.csv: ", error)
    assert (placed, placed.mends) == (f"a.csv: {error}", (MEND,))
    assert Message.of(PmarError("Plain.")).mends == ()

"""Users' metadata is kept, and is never read as one of hotbed's facts."""

from hypothesis import given
from hypothesis import strategies as st

from hotbed.core.records import SETUP_KEY, Start, encode_setup, read_start, start_metadata

FACTS = {"kind": "sweep", "sample": "beads", "sensor": {"radius_m": 3e-3}, "method": "layered"}
ANYTHING = st.one_of(st.integers(), st.text(max_size=5), st.just({"a": 1}), st.just([2]))
CLASHES = st.dictionaries(st.sampled_from(list(Start.__annotations__)), ANYTHING)


def own_part(start):
    return {key: value for key, value in start.items() if key in Start.__annotations__}


@given(in_plan=CLASHES, in_call=CLASHES)
def test_no_metadata_changes_the_facts_of_a_plan(in_plan, in_call):
    start = read_start({**start_metadata(FACTS, {**in_plan, "operator": "me"}), **in_call})
    assert own_part(start) == {**FACTS, "format_version": 1}
    assert start["operator"] == "me"
    user = in_plan | in_call
    assert {key: {**start, **start.get("user", {})}[key] for key in user} == user


@given(user=CLASHES)
def test_a_stock_run_takes_its_setup_from_the_bridge_and_has_no_kind(user):
    setup = {key: value for key, value in FACTS.items() if key != "kind"}
    descriptor = {"configuration": {"bridge": {"data": {SETUP_KEY: encode_setup(setup)}}}}
    assert own_part(read_start(user, [{}, descriptor])) == setup
    assert not {"kind", "format_version", "campaign", "source_uid"} & set(read_start(user))


def test_a_run_with_plain_keys_alone_is_read_as_it_stands():
    document = {**FACTS, "format_version": 1, "versions": {"hotbed": "0.1.0"}}
    assert read_start(document) == document

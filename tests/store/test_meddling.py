"""Another program, such as a sync tool, changes the file of a run that is being written."""

import shutil
import sys

import pytest

from support.sweeps import sweep

MEDDLING = {
    "replaced": lambda path: shutil.move(shutil.copy(path, path.with_suffix(".tmp")), path),
    "moved away": lambda path: path.rename(path.parent.parent / path.name),
    "renamed": lambda path: path.rename(path.with_stem(f"{path.stem} (conflict)")),
    "removed": lambda path: path.unlink(),
    "cut short in place": lambda path: path.write_bytes(path.read_bytes()[:500]),
    "its folder removed": lambda path: shutil.rmtree(path.parent),
}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets nobody move an open file")
@pytest.mark.parametrize("documents_left", [1, 5])
@pytest.mark.parametrize("how", MEDDLING)
def test_no_document_is_lost(store, how, documents_left, caplog):
    documents = sweep()
    for number, document in enumerate(documents):
        if number == len(documents) - documents_left:
            MEDDLING[how](next((store.folder / "journal").glob("*.jsonl")))
        store(*document)
    (run,) = store.runs()
    assert list(store.documents(run.uid)) == documents
    assert caplog.text.count("changed by another program") == 1

import doctest
import inspect
from dataclasses import fields

import pytest

import scenarios


@pytest.mark.parametrize("name", scenarios.__all__)
def test_public_name_documents_its_parts_and_its_examples_run(name, request, monkeypatch):
    public = getattr(scenarios, name)
    if inspect.isclass(public):
        parts = ["Attributes", *(field.name for field in fields(public))]
    else:
        parts = ["Args", *inspect.signature(public).parameters, "Returns", "Raises", "Example"]
    assert [part for part in parts if f" {part}:" not in public.__doc__] == []

    monkeypatch.chdir(request.config.rootpath)
    examples = doctest.DocTestFinder().find(public, globs={})
    assert sum(doctest.DocTestRunner().run(example).failed for example in examples) == 0

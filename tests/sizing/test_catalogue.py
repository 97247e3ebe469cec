import pytest

import vpp
from tests import plants

ROWS = "name,max_mw,cost.linear,must_run,candidate.upkeep_per_year\nsmall,0.5,20.25,,100\n2000,2,18,TRUE,\n"


@pytest.fixture
def load(tmp_path):
    def read(content, encoding="utf-8", **keys):
        (tmp_path / "list.csv").write_text(content, encoding)
        catalogue = {"kind": "thermal", "file": "list.csv", "common": {"candidate": {"max_units": 1}}, **keys}
        return vpp.build_case(plants.tables([0], catalogue={"c": catalogue}), folder=tmp_path)

    return read


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (ROWS, "utf-8-sig"),
        (ROWS.replace(",", "\t"), "utf-16"),
        (ROWS.replace(",", ";").replace("0.5", "0,5").replace("20.25", "20,25").replace("\n", "\r\n"), "cp1252"),
        ("Our engines\n\n" + ROWS.replace("name,max_mw", "Name, Max MW "), "utf-8"),
    ],
)
def test_each_row_is_a_candidate_however_the_table_was_saved(load, content, encoding):
    case = load(content, encoding)
    rows = [(a.name, a.max_mw, a.cost.linear, a.must_run, a.candidate.upkeep_per_year) for a in case.assets.values()]
    assert rows == [("small", 0.5, 20.25, False, 100), ("2000", 2, 18, True, 0)]
    assert "list.csv" in case.hashes


def test_columns_can_be_ignored(load):
    assert load("name,maker,max_mw\na,Acme,3\nb,Best,4\n", ignore=["maker"]).assets["b"].max_mw == 4


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,maker,max_mw\na,Acme,3\nb,Best,4\n", "List a column that is no key under ignore"),
        ("type,max_mw\n1,3\n2,4\n", "no column 'name'"),
        ("name,max_mw\na,3\na,4\n", "line 3: a comes twice"),
        ("name,max_mw,candidate.max_units\na,3,2\n", "max_units is also set under common"),
        ("name,max_mw\na,3\nb,-4\n", "thermal.b.max_mw: -4 is negative"),
    ],
)
def test_a_bad_table_names_its_cause(load, content, words):
    with pytest.raises(vpp.InputError) as error:
        load(content)
    assert words in str(error.value)

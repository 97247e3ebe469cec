"""Publishers' own layouts, with invented numbers."""

import pytest

import vpp

AUTUMN = {"day": "2026-10-25", "periods": None}
AUCTION = "<classificationSequence_AttributeInstanceComponent.position>{}</classificationSequence_AttributeInstanceComponent.position>"  # noqa: E501


def series(points, *, start="16T23", end="17T02", minutes=60, curve="A03", labels="", tag="price.amount"):
    body = "".join(f"<Point><position>{n}</position><{tag}>{value}</{tag}></Point>" for n, value in points.items())
    return (
        f"<TimeSeries><mRID>{id(points)}</mRID>{labels}<curveType>{curve}</curveType><Period><timeInterval>"
        f"<start>2026-03-{start}:00Z</start><end>2026-03-{end}:00Z</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>{body}</Period></TimeSeries>"
    )


def document(*parts):
    return f'<?xml version="1.0" encoding="utf-8"?>\n<Document xmlns="urn:x">{"".join(parts)}</Document>'


@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "utf-16"])
def test_a03_holds_a_value_to_the_next_point_or_the_end(values, code):
    assert values(document(series({1: 5, 3: -2})).encode(code)) == [5, 5, -2]
    assert values(document(series({2: "1.250", 1: 987})).encode(code)) == [987, 1.25, 1.25]


def test_a_missing_point_of_a01_is_a_gap(refusal):
    assert "no value for period 2" in refusal(document(series({1: 5, 3: 7}, curve="A01")))


def test_a03_does_not_bridge_two_periods(refusal):
    assert "no value for period 2" in refusal(document(series({1: 5}, end="17T00"), series({1: 7}, start="17T01")))


def test_resolutions_that_follow_one_another_are_joined(values):
    content = document(series({1: 5}, end="17T01"), series({1: 8, 4: 12}, start="17T01", minutes=15))
    assert values(content) == [5, 5, 9]


def test_resolutions_of_the_same_time_are_two_series(values, refusal):
    content = document(series({1: 5}), series({1: 5, 2: 9}, minutes=15))
    assert "from: PT60M; PT15M" in refusal(content)
    assert values(content, series="PT15M") == [8, 9, 9]


def test_two_auctions_need_a_choice_even_where_they_agree(values, refusal):
    content = document(series({1: 5}, labels=AUCTION.format(1)), series({1: 5}, labels=AUCTION.format(12)))
    assert 'series = "sequence 1", from: sequence 1; sequence 12' in refusal(content)
    assert "no series 'sequence 3'. Its series are" in refusal(content, series="sequence 3")
    assert values(content, series="Sequence 1") == [5, 5, 5]


@pytest.mark.parametrize(("wanted", "expected"), [("gas", 8), ("B03", 4), ("coal gas", 4)])
def test_a_production_type_is_chosen_by_name_or_code_and_converted(values, wanted, expected):
    labels = (
        "<quantity_Measure_Unit.name>MWH</quantity_Measure_Unit.name><MktPSRType><psrType>{}</psrType></MktPSRType>"
    )
    parts = (series({1: n}, minutes=15, tag="quantity", labels=labels.format(f"B0{n + 2}")) for n in (1, 2))
    assert values(document(*parts), column="quantity", series=wanted, power=True) == [expected] * 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (document(series({1: 5}))[:-20], "nor whole XML"),
        (document(series({4: 5})), "numbers from 1 to 3"),
        (document(series({1: "high"})), "'high' is not a number"),
        (document(series({1: 5}, curve="A05")), "neither A01 nor A03"),
        (document(series({1: 5})).replace("PT60M", "P1Y"), "'P1Y' is not in minutes"),
        (document("<Reason><text>No matching data</text></Reason>"), "only the answer 'No matching data'"),
    ],
)
def test_a_bad_document_is_refused_with_its_cause(refusal, content, message):
    assert message in refusal(content)


def omie(periods, end="*\r\n"):
    return "MARGINALPDBC;\r\n" + "".join(f"2026;10;25;{n + 1};{n}.5;{n};\r\n" for n in range(periods)) + end


@pytest.mark.parametrize(("periods", "step"), [(25, 60), (100, 15)])
def test_omie_gives_portugal_and_then_spain(values, periods, step):
    assert values(omie(periods), column="ES", step=step, **AUTUMN) == list(range(periods))
    assert values(omie(periods), column="PT", step=step, **AUTUMN)[:2] == [0.5, 1.5]


@pytest.mark.parametrize("periods", [25, 60])
def test_an_omie_file_that_was_cut_short_is_refused(refusal, periods):
    assert f"only {periods} periods" in refusal(omie(periods, end=""), column="ES", **AUTUMN)


def test_omies_report_has_a_column_a_period(values):
    content = (
        "OMIE - Mercado de electricidad;Fecha Emisión :24/10/2026 - 13:10;;25/10/2026;Precio (EUR/MWh);;\n\n"
        f";{''.join(f'{n + 1};' for n in range(25))}\n"
        f"Precio marginal en el sistema español (EUR/MWh);{''.join(f'  {n},50;' for n in range(25))}\n;;;\n"
    )
    assert values(content.encode("cp1252"), column="español", **AUTUMN) == [n + 0.5 for n in range(25)]


def henex():
    rows = (
        f"{side},20261025,GR-IT,2026-10-25 {hour:02}:00:00,60,{n + 1},{n},{volume},2026-10-24 14:00:00\n"
        for side, volume in (("Buy", 7), ("Sell", 9))
        for n, hour in enumerate([0, 1, 2, *range(2, 24)])
    )
    return "SIDE_DESCR,DDAY,ASSET_DESCR,DELIVERY_MTU,DELIVERY_DURATION,SORT,MCP,TOTAL_TRADES,PUB_TIME\n" + "".join(rows)


def test_henex_repeats_its_price_across_the_repeated_hour(values, refusal):
    assert values(henex(), column="MCP", **AUTUMN) == list(range(25))
    assert "from: Buy; Sell" in refusal(henex(), column="TOTAL_TRADES", **AUTUMN)
    assert values(henex(), column="TOTAL_TRADES", series="GR-IT, sell", **AUTUMN) == [9] * 25
    assert "does not fit SORT" in refusal(henex().replace("25 09:00", "25 15:00"), column="MCP", **AUTUMN)


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (henex(), "MCP"),
        (omie(25), "ES"),
        ("Datum von;Datum bis;DE [€/MWh] Originalauflösungen\n25.10.2026 00:00;25.10.2026 01:00;0,0\n", "DE"),
        ("Elspot Prices in EUR/MWh,,\n,Hours,FI\n25-10-2026,00 - 01,0\n25-10-2026,01 - 02,1\n", "FI"),
        ("Minutes5UTC;MW\n2026-10-24 22:00;0\n2026-10-24 23:00;1\n", "MW"),
    ],
)
def test_a_publishers_clock_holds_in_a_case_on_another(tmp_path, content, column):
    (path := tmp_path / "file").write_text(content, "utf-8")
    found = vpp.preview_series(path, column, zone="Europe/Athens").values
    assert (found.index[0].isoformat(), found.iloc[0]) == ("2026-10-25T01:00:00+03:00", 0)


def test_one_area_is_chosen_from_a_long_table(values, refusal):
    rows = (f"2026-03-17 0{hour}:00;DK{area};{area + hour}\n" for hour in range(3) for area in (1, 10))
    content = "time;PriceArea;price\n" + "".join(rows)
    assert 'series = "DK1", from: DK1; DK10' in refusal(content)
    assert values(content, series="dk1") == [1, 2, 3]


def production(side, kind, value):
    labels = f"<{side}BiddingZone_Domain.mRID>10YDK</{side}BiddingZone_Domain.mRID>"
    return series({1: value}, tag="quantity", labels=f"{labels}<MktPSRType><psrType>{kind}</psrType></MktPSRType>")


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [("B19", 90), ("wind onshore", 90), ("B19, into", 90), ("B19, consumption", 2), ("B19, out of 10YDK", 2)],
)
def test_a_production_type_means_its_generation(values, wanted, expected):
    content = document(production("out", "B19", 2), production("in", "B19", 90), production("in", "B16", 7))
    assert values(content, column="quantity", series=wanted) == [expected] * 3


def test_consumption_does_not_stand_in_for_missing_generation(refusal):
    content = document(production("out", "B19", 2), production("in", "B16", 7))
    assert "wind onshore (B19), consumption" in refusal(content, column="quantity", series="B19")

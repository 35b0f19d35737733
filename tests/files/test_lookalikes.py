"""Names that look like dates, the headers of registers, and positions that name their axes."""

import csv
import io
import math

import pytest

from slice_env.errors import InputError
from slice_env.files import read_trace
from slice_env.files.dates import DAY_S, parse_timestamp
from slice_env.files.survey import survey
from tests.files.test_kinds import FAULTS

REGISTER = (FAULTS / "register_licensee.csv").read_text()
WALKS = (FAULTS / "month_prefix.csv").read_text()
PLACES = [(20.5 + 0.004 * east, 10.5 + 0.005 * north) for north in (0, 1) for east in (0, 1, 2)]
KEYED = [
    "{{'lon': {x}, 'lat': {y}}}",
    '{{"lat":{y},"lng":{x}}}',
    "{{'Latitude': '{y}', 'altitude': 12.5, 'Longitude': '{x}'}}",
    "{{lat: {y}, long: {x}}}",
    "{{latitude={y}, longitude={x}}}",
    "{{u'latitude': u'{y}', u'needs_recoding': False, u'longitude': u'{x}'}}",
    '{{"type": "Point", "coordinates": [{x}, {y}, 30]}}',
    "{{'coordinates': ({x}, {y}), 'type': 'Point'}}",
]


def table(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize(
    "name", ["Marker ", "Junction ", "Decoy-", "Setup_", "Outrider", "General ", "Novak ", "u_1_"]
)
def test_a_user_whose_name_starts_like_a_month_is_a_user(write, name):
    figures = survey(write(WALKS.replace("Marker ", name)), {}).figures
    assert figures == {"count": 3, "duration_s": 50, "distance_m": 300}


@pytest.mark.parametrize("name", ["Jan ", "Set ", "u_10_1_1"])
def test_a_name_that_could_be_a_date_must_be_named(write, name):
    path = write(WALKS.replace("Marker ", name))
    with pytest.raises(InputError, match="--columns"):
        survey(path, {})
    assert survey(path, {"columns": "time,user,x,y"}).figures["count"] == 3


@pytest.mark.parametrize("text", ["Sunset", "Monitor", "Satellite", "Friend", "Mayor 2", "Deck 1"])
def test_a_word_is_no_date(text):
    assert math.isnan(parse_timestamp(text).day_first_s)


def test_months_and_weekdays_may_be_abbreviated():
    assert [parse_timestamp(day)[0] / DAY_S for day in ("Mon", "Tues.", "SUNDAY")] == [0, 1, 6]
    for text in ("2 Sept. 1970", "2 settembre 1970", "martes, 2 de septiembre de 1970"):
        assert parse_timestamp(text).day_first_s == 244 * DAY_S


@pytest.mark.parametrize(
    ("operator", "band"),
    [
        ("licensee_name", "tx_frequency"),
        ("LICENCE HOLDER", "DL Frequency (MHz)"),
        ("Mobile Network Operator", "carrier_frequency_mhz"),
        ("nom_op", "freq_ghz"),
    ],
)
def test_a_register_has_networks_and_carriers(write, operator, band):
    text = REGISTER.replace("licensee_name", operator).replace("tx_frequency", band)
    summary = survey(write(text), {})
    assert summary.figures["count"] == 27
    assert [network["count"] for network in summary.figures["networks"]] == [18, 9]
    assert (len(summary.content.carrier), set(summary.content.carrier)) == (18, {0, 1})


def test_a_map_is_no_network_unless_a_column_says_so(write):
    summary = survey(write(REGISTER.replace("licensee_name", "Entidade")), {})
    assert "networks" not in summary.figures
    assert "network" not in summary.ledger.understood["map"]
    assert 'If "Entidade" is, set columns = "operator=1"' in summary.ledger.remarks()[0]


@pytest.mark.parametrize("columns", [None, "lat-lon=4", "lon-lat=geo_point_2d", "point=geo_shape"])
def test_keys_decide_the_order_under_every_option(columns):
    figures = survey(FAULTS / "position_as_dict.csv", {"columns": columns}).figures
    assert (figures["count"], figures["extent_m"]) == (6, pytest.approx([876, 553], abs=1))


@pytest.mark.parametrize("form", KEYED)
@pytest.mark.parametrize(("name", "delimiter"), [("location", ","), ("geometry", ";")])
def test_a_position_may_name_its_axes(write, form, name, delimiter):
    places = [form.format(x=x, y=y) for x, y in PLACES]
    for rows in ([["site", name], *zip("abcdef", places, strict=True)], zip([name, *places])):
        figures = survey(write(table(rows, delimiter)), {}).figures
        assert (figures["count"], figures["extent_m"]) == (6, pytest.approx([876, 553], abs=1))
    rows = [["user", "time", name], *(["a", 60 * at, place] for at, place in enumerate(places[:3]))]
    path = write(table(rows, delimiter))
    assert survey(path, {}).figures["distance_m"] == pytest.approx(876, abs=1)
    assert read_trace(path).origin.y == 10.5


def test_keys_x_and_y_are_metres_and_two_different_positions_are_ambiguous(write):
    near, far = ([f"{{'y': {y}, 'x': {x}}}" for x, y in ((0, 0), (300, n))] for n in (400, 900))
    assert survey(write(table(zip(["at", *near]))), {}).figures["extent_m"] == [300, 400]
    with pytest.raises(InputError, match=r'could be "from" .* or "to"'):
        survey(write(table([["from", "to"], *zip(near, far[::-1], strict=True)])), {})

import json
import math

import pytest
import services

from xfrac import XfracError, fetch


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    services.Clock(monkeypatch, "2026-03-10 09:00")
    with services.serving(monkeypatch, tmp_path / "cache") as server:
        yield server


def test_the_likeliest_place_is_chosen_and_its_namesakes_are_listed():
    place = fetch.place("visby")
    assert (place.latitude, place.longitude, place.elevation) == (57.64089, 18.29602, 28)
    assert str(place) == "Visby, Gotland, Sweden (at 57.64 18.30, 28 m)"
    # Not the airport; and a height that the reply leaves out is zero.
    assert list(map(str, place.others)) == ["Visby, South Denmark, Denmark (at 55.01 8.78, 0 m)"]


@pytest.mark.parametrize(
    "name",
    ["Visby, Denmark", "Visby,dk", "Visby, South Denmark, Denmark", "Visby, Danmark"],
)
def test_a_country_or_region_chooses_among_them(name):
    place = fetch.place(name)
    assert place.country == "Denmark" and not place.others


def test_accents_and_an_unknown_height():
    place = fetch.place("Åre, Jamtland")
    assert math.isnan(place.elevation) and "height unknown" in str(place)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Nowhere", "no place 'Nowhere'. Check the spelling"),
        ("Visby, Peru", "It knows Visby, Gotl"),
    ],
)
def test_a_place_that_is_not_found(name, message):
    with pytest.raises(XfracError, match=message):
        fetch.place(name)


def test_a_name_goes_on_meaning_the_same_place_without_the_service(server):
    first = fetch.place("Visby")
    server.faults = {"search": services.busy}
    assert fetch.place("VISBY") == first
    with pytest.raises(XfracError, match="server's; try again later, or give the place's latitude"):
        fetch.place("Åre")


def test_a_name_from_the_server_cannot_steer_the_terminal(server):
    reply = json.dumps({"results": [{"name": "Vis\x1b[2J\nby", "latitude": 1}]}).encode()
    server.faults = {"search": lambda body: (200, {}, reply)}
    assert str(fetch.place("Visby")) == "Vis[2J by (at 1.00 0.00, 0 m)"


@pytest.mark.parametrize("reply", [b'{"results": [1]}', b'{"results": [{"id": 3}]}', b"[]\n"])
def test_another_services_reply_is_no_place(server, reply):
    server.faults = {"search": lambda body: (200, {}, reply)}
    with pytest.raises(XfracError, match="not Open-Meteo's"):
        fetch.place("Visby")

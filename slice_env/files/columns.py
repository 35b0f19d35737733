"""Infers a column's role and unit from its name."""

import re
import string
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache

# Spellings without case, accents, spaces or punctuation. Those before a bar take precedence over
# those after it, so that `user` beats `id` where a table has both.
_SPELLINGS = {
    "lat": "lat latitude latitud latitudine breite breitengrad широта 纬度 緯度 | lati latt",
    "lon": "lon lng long longitude longitud longitudine lange laenge langengrad laengengrad "
    "долгота 经度 経度 | longi longtitude",
    "x": "x | easting east eastings rechtswert",
    "y": "y | northing north northings hochwert",
    "point": "wkt geometry geom thegeom",
    "lat-lon": "latlon latlng latlong latitudelongitude",
    "lon-lat": "lonlat lnglat longlat longitudelatitude",
    "azimuth": "azimuth azimut azi az azm | bearing direction dir orientation heading boresight",
    "power": "power txpower transmitpower pwr txpwr ptx leistung puissance potencia | tx",
    "radio": "radio radiotype rat technology tech | networktype standard generation",
    "operator": "operator operateur operador betreiber carrier mno plmn | provider network | "
    "licensee licencee licenceholder licenseholder networkoperator mobileoperator operatorcode "
    "mobilenetworkoperator serviceprovider netzbetreiber operatore operadora nomoperateur nomop",
    "band": "band frequencyband freqband operatingband bande banda | frequency freq frequenz "
    "| txfrequency txfreq transmitfrequency dlfrequency dlfreq downlinkfrequency "
    "carrierfrequency centrefrequency centerfrequency",
    "channel": "earfcn arfcn uarfcn nrarfcn dlearfcn earfcndl | channel chan kanal",
    "mcc": "mcc",
    "net": "net mnc",
    "area": "area lac tac",
    "cell": "cell cellid cid ci eci",
    "time": "time timestamp datetime t ts epoch unixtime timestep zeit uhrzeit zeitstempel heure "
    "hora timeofday measuredat recordedat | hour hours hourofday hr second seconds sec secs "
    "elapsed start interval measured | step frame",
    "date": "date datum fecha | day | weekday dayofweek",
    "year": "year",
    "month": "month",
    "minute": "minute minutes minuteofday",
    "user": "user ue node vehicle veh person agent device taxi cab walker pedestrian imsi mmsi uid "
    "subscriber | track trajectory trip object mobile car bus | id | name",
    "traffic": "traffic load verkehr trafic trafico | demand volume throughput arrivals "
    "arrivalrate rate usage utilisation utilization erlang erlangs | value users count requests "
    "sessions calls bytes mbps gbps",
}
ROLES = tuple(_SPELLINGS)
_RANKS = {
    spelling: (role, rank)
    for role, spellings in _SPELLINGS.items()
    for rank, group in enumerate(spellings.split("|"))
    for spelling in group.split()
}
_UNIT_SPELLINGS = {
    "metres": "m meter meters metre metres", "km": "km", "ft": "ft feet",
    "degrees": "deg degree degrees dd", "rad": "rad radians",
    "dbm": "dbm", "dbw": "dbw", "w": "w watt watts", "kw": "kw", "mw": "mw",
    "ns": "ns", "us": "us μs", "ms": "ms millis milliseconds", "s": "s sec secs second seconds",
    "min": "min mins minute minutes", "h": "h hr hrs hour hours", "d": "day days",
}  # fmt: skip
UNITS = {word: unit for unit, words in _UNIT_SPELLINGS.items() for word in words.split()}
_SUFFIXES = {*UNITS, "in", "hz", "khz", "mhz", "ghz"}
_FILLERS = re.compile(
    "site|cell|tower|antenna|sector|station|bs|gps|geo|wgs|utm|pos|position|loc|location|coords?|"
    "coordinates?|point|decimal|dec|d|in|of|id|no|nr|number|name|utc|gmt|local|unix|sim|simulation|"
    r"total|mean|avg|average|max|data|vehicle|user|ue|node|[kmgt]b(ps|it|ytes)?|pct|percent|\d+"
)


def words(name: str) -> list[str]:
    """The lower-case words of a name such as `txPower (dBm)`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"(?i)db([mw])\b", lambda unit: f" {unit[0].lower()}", plain)
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zD])", " ", plain).lower())


def unit_of(name: str) -> str | None:
    """The unit that a name such as `time_ms` or `hour of day` gives."""
    parts = words(re.sub(r"(?i)of[ _]?day|hh:mm\S*", "", name))
    return next((UNITS[word] for word in reversed(parts) if word in UNITS), None)


def without_unit(text: str, unit: str) -> str:
    """`text` without a trailing word that names `unit`."""
    value = text.rstrip().rstrip(string.ascii_letters)
    return value if UNITS.get(text[len(value) :].strip().lower()) == unit else text


@lru_cache(maxsize=4096)
def _match_role(name: str) -> tuple[str, float] | None:
    """The role that `name` suggests, and a rank, where lower means more confident."""
    bare = words(re.sub(r"[(\[].*", "", name[:100])) or words(name[:100])
    while len(bare) > 1 and "".join(bare) not in _RANKS and bare[-1] in _SUFFIXES:
        bare = bare[:-1]
    joined = "".join(bare)
    if joined in _RANKS:
        return _RANKS[joined]
    core = [word for word in bare if not _FILLERS.fullmatch(word) and word not in UNITS]
    for spelling in (
        "".join(core),
        re.sub("(id|name|no|number|pos|coord)$|^(pos|coord|site|cell|gps)", "", joined),
    ):
        role, rank = _RANKS.get(spelling, (None, 0))
        if role and (role != "user" or re.search(r"(id|name|no|nr|number)$", joined)):
            return role, rank + 0.5
    # A distinctive word among others, as in `pickup_latitude` or `downlink traffic`.
    for word in bare:
        if word in ("lat", "lon", "lng", "latitude", "longitude", "azimuth", "time", "timestamp",
                    "datetime", "date", "traffic", "load", "throughput"):  # fmt: skip
            return _RANKS[word][0], 6 if "end" in bare else 5
    return None


def role_of(name: str) -> str | None:
    match = _match_role(name)
    return match[0] if match else None


def candidates(names: Sequence[str], roles: Collection[str]) -> dict[str, list[int]]:
    """For each of `roles` that some name suggests, the columns that suggest it best."""
    ranked: dict[str, list[tuple[float, int]]] = {}
    for column, name in enumerate(names):
        match = _match_role(name)
        if match and match[0] in roles:
            ranked.setdefault(match[0], []).append((match[1], column))
    if "minute" in ranked and "time" not in ranked:
        ranked["time"] = ranked.pop("minute")
    return {
        role: [column for rank, column in ranks if rank == min(ranks)[0]]
        for role, ranks in ranked.items()
    }

"""What a column's name means."""

import re
from dataclasses import dataclass

from flighttest.logs.formats.recording import North
from flighttest.logs.formats.text.units import is_unit, words

# Our column: (kind of unit, names without their punctuation). Where a file has several, the earlier name wins.
QUANTITIES: dict[str, tuple[str, str]] = {
    "time_s": ("time", "time t sessiontime elapsedtime elapsed timeelapsed simtime flighttime seconds timestamp "
                       "timeboot unixtime epoch"),
    "clock": ("text", "datetime gpsdatetime datetimeutc utcdatetime timestamputc lcltime localtime utc utctime timeutc "
                      "gpstime timeofday clock"),
    "date": ("text", "date lcldate localdate utcdate dateutc gpsdate"),
    "utc_offset": ("text", "utcoffset utcofst"),
    "lat_deg": ("coordinate", "lat latitude gpslat gpslatitude"),
    "lon_deg": ("coordinate", "lon longitude long lng gpslon gpslongitude gpslong gpslng"),
    "north_m": ("length", "north northing posnorth positionnorth northposition posn pn"),
    "east_m": ("length", "east easting poseast positioneast eastposition pose pe"),
    "altitude_m": ("length", "altitude alt gpsaltitude gpsalt altgps altitudegps altmsl altitudemsl mslaltitude "
                             "gnssaltitude geometricaltitude gpsmslalt mslgpsaltitude height"),
    "v_north_mps": ("speed", "vnorth vn veln velnorth northvel velocitynorth northvelocity gpsveln gpsvelocityn"),
    "v_east_mps": ("speed", "veast ve vele veleast eastvel velocityeast eastvelocity gpsvele gpsvelocitye"),
    "v_down_mps": ("speed", "vdown vd veld veldown downvel velocitydown downvelocity gpsveld gpsvelocityd"),
    "climb_mps": ("speed", "climb vup vu velu velup upvel gpsvelu gpsvelocityu climbrate rateofclimb verticalspeed "
                           "vspd vs vsi roc vertvelocity"),
    "ground_speed_mps": ("speed", "groundspeed gs gndspd gndspeed gspd gpsgroundspeed gpsspeed gpsgs sog "
                                  "speedoverground grdspd grndspd vg speed"),
    "track_rad": ("angle", "track trk groundtrack gpsgroundtrack gpstrack gpstrk trackangle cog courseoverground "
                           "groundcourse gpscourse course"),
    "heading_rad": ("angle", "heading hdg headingangle yaw yawangle psi"),
    "pitch_rad": ("angle", "pitch pitchangle theta"),
    "roll_rad": ("angle", "roll rollangle bank bankangle phi"),
    "alpha_rad": ("angle", "alpha aoa angleofattack"),
    "beta_rad": ("angle", "beta aos sideslip sideslipangle angleofsideslip ssa"),
    "ias_mps": ("speed", "ias indicatedairspeed indicatedairspd airspeedindicated indicated kias vi cas "
                         "calibratedairspeed kcas airspeed"),
    "tas_mps": ("speed", "tas trueairspeed trueairspd airspeedtrue ktas vtas vt"),
    "impact_pressure_pa": ("pressure", "impactpressure qc differentialpressure diffpressure diffpress dynamicpressure"),
    "total_pressure_pa": ("pressure", "totalpressure totalpres totalpress pitotpressure ptotal pt"),
    "static_pressure_pa": ("pressure", "staticpressure staticpres staticpress pstatic ps ambientpressure baropressure "
                                       "barometricpressure airpressure pressure"),
    "pressure_altitude_m": ("length", "pressurealtitude pressurealt pressalt palt altp hp"),
    "baro_altitude_m": ("length", "baroaltitude baroalt barometricaltitude indicatedaltitude altind altb"),
    "altimeter_setting_pa": ("pressure", "altimetersetting barosetting barometersetting qnh baroa"),
    "temperature_k": ("temperature", "temperature oat sat statictemperature statictemp staticairtemperature "
                                     "outsideairtemperature outsideairtemp staticairtemp ambienttemp "
                                     "airtemperature airtemp temp"),
    "total_temperature_k": ("temperature", "totaltemperature tat totaltemp totalairtemperature totalairtemp"),
    "roll_rate_radps": ("rate", "rollrate"),
    "pitch_rate_radps": ("rate", "pitchrate"),
    "yaw_rate_radps": ("rate", "yawrate"),
    "a_north_mps2": ("acceleration", "anorth"),
    "a_east_mps2": ("acceleration", "aeast"),
    "a_down_mps2": ("acceleration", "adown"),
    "elevator_rad": ("angle", "elevator"),
    "thrust_command_n": ("force", "thrustcommand"),
    "variation_rad": ("angle", "variation magvar magneticvariation declination magneticdeclination"),
    "wind_speed_mps": ("speed", "windspeed wndspd windspd wns"),
    "wind_from_rad": ("angle", "windfrom winddirection winddir wnddr wnd"),
    "wind_north_mps": ("speed", "windnorth vwind vwinds"),
    "wind_east_mps": ("speed", "windeast uwind uwinds"),
    "point": ("text", "point testpoint set run series group"),
}  # fmt: skip
DIRECTIONS = ("heading_rad", "track_rad", "wind_from_rad")

_ALIASES = {
    alias: (target, rank) for target, (_, aliases) in QUANTITIES.items() for rank, alias in enumerate(aliases.split())
}
_NORTHS: dict[str, North] = {"true": "true", "t": "true", "magnetic": "magnetic", "mag": "magnetic", "m": "magnetic"}
_IMPLIED_UNITS = {"kias": "kt", "kcas": "kt", "ktas": "kt", "seconds": "s"}
_RUN_TOGETHER = {"timeus": "time us", "timems": "time ms", "trueheading": "true heading", "magheading": "mag heading"}
_BRACKETED = re.compile(r"(.*?)[(\[]([^)\]]*)[)\]]\s*")


@dataclass(frozen=True)
class Meaning:
    target: str
    unit: str = ""  # as written; it may be unknown
    north: North | None = None
    rank: int = 0
    alias: str = ""


def meaning(name: str) -> Meaning | None:
    """Of `ias_kt`, `IAS (kt)`, `Magnetic Heading [deg]` and the like."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return _meaning(name) or (_meaning(spaced) if spaced != name else None)


def _meaning(name: str) -> Meaning | None:
    parts = " ".join(_RUN_TOGETHER.get(word, word) for word in words(name)).split()
    norths = [_NORTHS[word] for word in parts if word in _NORTHS]
    if norths:
        found = _split([word for word in parts if word not in _NORTHS], norths[0])
        if found and found.target in DIRECTIONS:
            return found
    if found := _split(parts, None):
        return found
    bracketed = _BRACKETED.fullmatch(name)
    if bracketed and (found := _meaning(bracketed[1])):
        return Meaning(found.target, found.unit or bracketed[2].strip(), found.north, found.rank, found.alias)
    return None


def _split(parts: list[str], north: North | None) -> Meaning | None:
    """Words as a known name and then a known unit, or no unit."""
    for cut in range(min(len(parts), 6), 0, -1):
        alias, unit = "".join(parts[:cut]), " ".join(parts[cut:])
        if alias not in _ALIASES:
            continue
        unit = unit if is_unit(unit) else unit.removeprefix("in ")
        if not unit or is_unit(unit):
            target, rank = _ALIASES[alias]
            return Meaning(target, unit or _IMPLIED_UNITS.get(alias, ""), north, rank, alias)
    return None

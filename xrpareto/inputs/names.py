"""What the whole words of a variable's names say."""

import re
from functools import lru_cache

# Words beside a code that leave its kind as it is, as in "pr_daily_mm".
_QUALIFIERS = (
    "max maximum maxima min minimum minima mean avg peak peaks sum total tot annual yearly monthly "
    "daily hourly day obs observed sim corrected anom anomaly acc accum cum accumulated cumulative "
    "mm cm m in inch inches ft c f k degc degf ms kt kts knots mph kmh"
)
# Quantities that physics orders, from the lowest to the highest, by their usual and standard names.
_CHAINS = (
    ("tasmin tmin tn mn2t t2min", "tas t2m tmean tavg tg", "tasmax tmax tx mx2t t2max"),
    (
        "d2m tdps tdew td dewpoint dew_point_temperature",
        "twb wetbulb wet_bulb_temperature",
        "tas t2m tmean tavg tg air_temperature",
    ),
    ("d2m tdps tdew td dewpoint", "tasmax tmax tx mx2t t2max"),
    ("hursmin rhmin un", "hurs rh ug", "hursmax rhmax ux"),
    (
        "sfcwind si10 ws10 wind fg wind_speed",
        "sfcwindmax windmax fhx",
        "wsgsmax gust fg10 i10fg fxx wind_speed_of_gust",
    ),
    ("prsn prc sf cp snowfall_flux convective_precipitation_flux", "pr tp precipitation_flux"),
)


@lru_cache(256)
def words_of(text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """In lower case: between marks alone, and also between capitals and without digits.

    So ``maxT2m`` is one word, and also ``max``, ``t`` and ``m``.
    """
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    coarse, fine = re.findall(r"[^\W_]+", text.lower()), re.findall(r"[^\W\d_]+", parted.lower())
    return tuple(coarse), tuple(fine)


def longest_phrase(text: str, phrases: str) -> int:
    """The most words of any of some phrases that a text has whole. They stand between commas."""
    spaced = [f" {' '.join(words)} " for words in words_of(text)]
    found = (phrase for phrase in phrases.split(", ") if any(f" {phrase} " in s for s in spaced))
    return max((len(phrase.split()) for phrase in found), default=0)


def has_phrase(text: str, phrases: str) -> bool:
    """Whether it has any of them."""
    return longest_phrase(text, phrases) > 0


def code_of(name: str) -> str:
    """A name without its qualifiers and numbers: ``tmax`` for ``Tmax_degC``."""
    qualifiers = _QUALIFIERS.split()
    kept = [word for word in words_of(name)[0] if word not in qualifiers and not word[0].isdigit()]
    return "_".join(kept)


def stand_in_order(lower: tuple[str, str], upper: tuple[str, str]) -> bool:
    """Whether physics orders two variables, each given by its name and its standard name."""
    places = ((_place_in(chain, *lower), _place_in(chain, *upper)) for chain in _CHAINS)
    return any(low is not None and high is not None and low < high for low, high in places)


def _place_in(chain: tuple[str, ...], name: str, standard_name: str) -> int | None:
    for spelling in (name.lower(), code_of(name), standard_name):
        for place, names in enumerate(chain):
            if spelling in names.split():
                return place
    return None

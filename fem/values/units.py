"""Numbers with units, as people and papers write them, into SI with °C."""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice, pairwise, product
from pathlib import Path
from typing import Any

ABSOLUTE_ZERO = -273.15
BODY_TEMPERATURE = 37.0  # stands in for T where a value must be judged before there is a solution
Factors = tuple[tuple[str, int], ...]

_OFFSETS = {"kelvin": ABSOLUTE_ZERO, "celsius": 0.0, "fahrenheit": -160 / 9}
# A hundred of these is a unit in its own right, even where nothing is divided by it.
_COMES_IN_HUNDREDS = ("g", "gm", "gram", "grams", "ml", "cc", "cm")
_LARGE_CALORIE = ("Cal", "Cals", "Calorie", "Calories")  # a kilocalorie, by its capital alone
# Nobody means megametres, megaseconds, megalitres or mega-inches, and the M of MBtu is a thousand or a million.
_NEVER_MEANT = {"megameter", "megasecond", "megaliter", "megainch", "milliinch"}
_NEVER_MEANT |= {"megabritish_thermal_unit", "millibritish_thermal_unit"}
# Otherwise "pH" would be a picohour, "grad" a gigaradian and "gm" a gigametre.
_TAKE_NO_PREFIX = {"minute", "hour", "day", "foot", "pound", "percent", "degree", "celsius", "fahrenheit", "micron"}
_TAKE_GIGA = {"hertz", "joule", "watt", "pascal", "ohm"}
_NUMBER = re.compile(r"([+-]?(?:\d[\d.,_]*|[.,]\d+))(?:[eE]([+-]?\d+)|\s*[x×*·]\s*10\s*(?:\^|\*\*)\(?([+-]?\d+)\)?)?")
# Thousands set apart, as in "4 100 J/kg/K", which would otherwise be 4 times the unit "100 J/kg/K".
_SPACED = re.compile(r"^[+-]?(?:[1-9]\d{0,2}(?:[ '’]\d{3})+|\d+[.,]\d{3}(?: \d{3})+)(?!\d)")
_PER_HUNDRED_FIRST = re.compile(
    r"(?i)[+-]?[\d.,]+ 100 ?(?:(?:g|gm|grams?|ml|millilit\w+|ccm?)\W{0,3}-1|(?:cm|centimet\w+)\W{0,3}-[23])"
)
# Three decimals are left out, as "1.000 g" could be a thousand grams.
_COUNT = r"[1-9]\d{0,5}(?:\.\d\d?)?"
_TOKEN = re.compile(
    rf"\s*(?:(?:({_COUNT})\s*(\*\s*)?)?([A-Za-z]+)(?:\s*\^\s*)?(\(?[+-]?\d\)?(?<!\(\d)(?!\d))?|(\^[+-]?\d)|([1()/*]))"
)
_SUBSTANCE = re.compile(r"(?i)(?<=[a-z\d)])[ _](?:of )?(?:blood|tissue)\b")  # as in "ml blood/100 g of tissue"


@dataclass(frozen=True)
class QuantityKind:
    """What a value measures. It may come in any of `units`, of which the first is the usual one."""

    name: str
    example: str
    units: tuple[str, ...]

    def __str__(self) -> str:
        return f'{self.name}, such as "{self.example}"'


def kind(name: str, example: str, *units: str) -> QuantityKind:
    return QuantityKind(name, example, units)


TEMPERATURE = kind("a temperature", "37 degC", "degC")
TIME = kind("a time", "10 s", "s")
LENGTH = kind("a length", "2 mm", "m")
SPEED = kind("a speed", "5 cm/s", "m/s")
ANGLE = kind("an angle", "30 deg", "rad")


@dataclass(frozen=True)
class Conversion:
    scale: float
    offset: float
    unit: str  # the one of the kind's units that it arrives in

    def __call__(self, number: Any) -> Any:
        return number * self.scale + self.offset


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(Path(__file__).with_name("units.txt"))


def plain(text: str) -> str:
    """Replace typographic signs by their ASCII spellings."""
    text = re.sub("(?<![⁰¹²³⁴-⁹])⁰(?= ?[CF])", "°", text)
    text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", lambda match: "^" + match[0], text)
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text))
    return text.translate(
        str.maketrans({"−": "-", "–": "-", "μ": "u", "⋅": "·", "∙": "·", "•": "·", "\u200b": ""})
    ).strip()


def _regular(unit: str) -> str:
    """Rewrite a unit with one spelling for degrees, products, quotients and powers."""
    text = re.sub(
        r"(?i)(?:°|^\*|deg(?:rees?)?)[\s._]*([CFK])(?:elsius|ahrenheit)?\b", lambda m: " deg" + m[1].upper(), unit
    )
    text = re.sub(r"(?i)\s*\bper(?:\b|(?=\d))\s*", "/", _SUBSTANCE.sub("", text))
    text = re.sub(r"(?<=[/·* ])\[([^][]*)\]", r"(\1)", text)
    # A point is a product, but for that of a count after a slash, as in "ml/min/1.73 m2".
    text = re.sub(r"(/[ (]*\d+\.\d+)|\.|×| x ", lambda match: match[1] or "*", text)
    if "/" not in text:  # as in "Wm-2", where the power is the last symbol's alone
        text = re.sub(r"\b([kmuM]?[WJ]|m?S|kg)(?=(?:[cm]?m|k?g)\^?-\d)", r"\1 ", text)
    text = re.sub("Ω(?=c?m)", "Ω ", text)
    for old, new in (
        ("°", " deg"),
        ("%", " percent"),
        ("Ω", "ohm"),
        ("**", "^"),
        ("·", "*"),
    ):
        text = text.replace(old, new)
    text = re.sub(r"(?<=[A-Za-z\d])-(?=[A-Za-z ])", "*", re.sub(r"\^\s*[({]([+-]?\d)[)}]", r"^\1", text)).rstrip()
    return re.sub(r"\)(?=-\d)", ")^", text)


def _is_count(symbol: str) -> bool:
    return symbol[0].isdigit()


def _is_clear_count(count: str, before: str) -> bool:
    """Return whether a number counts the symbol after it, and is no stray power of the one before, as in `W/m 2 K`."""
    return bool(re.fullmatch("10+", count) or re.search(r"/[ (]*$", before))


def _factors(unit: str, slash_takes_rest: bool) -> Factors:
    """List the symbols with their powers. A count, such as the 100 of `ml/100 g`, is a symbol too.

    Some write `W/m K` for `W/(m K)`, so a slash may take all that follows it.
    """
    text, unreadable = _regular(unit), f'"{unit}" cannot be read as a unit'
    factors: list[tuple[str, int]] = []
    groups: list[tuple[int, int, int]] = []  # where each open bracket's factors start, and the signs outside it
    outer, sign, at, closed = 1, 1, 0, None
    while at < len(text):
        token = _TOKEN.match(text, at)
        if not token or len(text) > 100:  # longer than any unit
            raise ValueError(unreadable)
        (count, times, symbol, power, group_power, mark), at = token.groups(), token.end()
        if symbol:
            if power and power.endswith(")") and "(" not in power:
                power, at = power[:-1], at - 1
            exponent = outer * sign * int((power or "1").strip("()"))
            factors.append((symbol, exponent))
            if count:
                # In "ml*100*g^-1" the hundred could multiply as well as divide.
                if not _is_clear_count(count, text[: token.start(1)]) or (times and "-" in (power or "")):
                    raise ValueError(f'{unreadable}; write a count after a slash, as in "ml/min/100 g"')
                # The power in "100 cm3" is the centimetre's alone, but its sign in "100 g-1" is the hundred's too.
                factors.append((count, 1 if exponent > 0 else -1))
        elif group_power and closed is not None:
            if abs(int(group_power[1:])) > 1 and any(_is_count(name) for name, _ in factors[closed:]):
                raise ValueError(
                    f'"{unit}" raises its hundred, or other count, to a power too; write it as in "ml/(100 cm^3)/min"'
                )
            factors[closed:] = [(name, exponent * int(group_power[1:])) for name, exponent in factors[closed:]]
        elif mark == "(":
            groups.append((len(factors), outer, sign))
            outer, sign = outer * sign, 1
        elif mark == ")" and groups:
            closed, outer, sign = groups.pop()
        elif mark == "/":
            sign = -1
        elif mark != "*" and not (mark == "1" and text[at:].lstrip()[:1] in ("/", "") and not factors):
            raise ValueError(unreadable)
        if (symbol or mark == ")") and not slash_takes_rest:
            sign = 1
    if any(abs(power) > 9 for _, power in factors) or groups or text.endswith(("/", "*")):
        raise ValueError(unreadable)
    for (counted, _), (name, exponent) in pairwise(factors):
        is_usual = name == "100" and counted.lower() in _COMES_IN_HUNDREDS
        # Behind a slash it may yet divide, in the reading where the slash takes the rest.
        may_divide = not slash_takes_rest and name in text.partition("/")[2]
        if _is_count(name) and exponent > 0 and not (is_usual or may_divide):
            raise ValueError(f"{unreadable}; write the number without spaces")
    return tuple(factors)


@cache
def _symbol(symbol: str) -> tuple[float, Any, str] | None:
    """Return a symbol's size in SI, its dimension and its full name."""
    registry = _registry()
    if _is_count(symbol):
        return float(symbol), registry.get_dimensionality("percent"), symbol
    readings = registry.parse_unit_name("kcal" if symbol in _LARGE_CALORIE else symbol)
    readings = sorted(readings, key=lambda reading: len(reading[0]))  # "min" is a minute before it has a prefix
    if not readings:
        return None
    prefix, base, _ = readings[0]
    # A plural reading would take "MS" or "Ks" for a single mega or kelvin.
    if len(symbol) < 4 and symbol.endswith("s") and base != "second" and symbol != "hrs":
        return None
    if (prefix and base in _TAKE_NO_PREFIX) or (prefix in ("giga", "tera") and base not in _TAKE_GIGA):
        return None
    name = prefix + base
    if name in _NEVER_MEANT and not symbol.startswith(("mega", "milli")):
        return None
    return float(registry.get_root_units(name)[0]), registry.get_dimensionality(name), name


def _is_mass_per_mass(factors: Factors) -> bool:
    masses = [power for symbol, power in factors if (known := _symbol(symbol)) and known[1] == {"[mass]": 1}]
    return bool(masses) and sum(masses) == 0


def _convert(factors: Factors, wanted: QuantityKind) -> Conversion | None:
    def measure(parts: Factors) -> tuple[float, Any]:
        scale, dimension = 1.0, _registry().get_dimensionality("percent")
        for symbol, power in parts:
            size, symbol_dimension, _ = _symbol(symbol) or (math.nan, dimension, "")
            scale, dimension = scale * size**power, dimension * symbol_dimension**power
        return scale, dimension

    scale, dimension = measure(factors)
    for unit in wanted.units:
        target, target_dimension = measure(_factors(unit, False))
        if dimension == target_dimension and 0 < scale < math.inf:
            if len(wanted.units) > 1 and _is_mass_per_mass(factors) and "kg" not in unit:
                raise ValueError(f"a mass per mass differs from a volume per volume by two densities; give {wanted}")
            if wanted.units != TEMPERATURE.units:
                return Conversion(float(f"{scale / target:.15g}"), 0.0, unit)
            name = (_symbol(factors[0][0]) or "   ")[2]
            return Conversion(scale, _OFFSETS[name], unit) if len(factors) == 1 and name in _OFFSETS else None
    return None


def _respellings(factors: Factors, any_case: bool) -> Iterator[Factors]:
    """Yield the readings with a space left out before K, as in `W/mK`, and if asked with other letter case."""

    def spellings(symbol: str, power: int) -> list[Factors]:
        cases = {symbol, symbol.lower(), symbol.upper(), symbol.title(), symbol[:-1].lower() + symbol[-1].upper()}
        cases |= {symbol[0].lower() + symbol[1:].title(), symbol[:2].upper() + symbol[2:].lower()}
        cases -= {"Mg", *_LARGE_CALORIE}
        if re.fullmatch("m[A-Z]", symbol):  # whoever writes "mW" tells the cases apart
            cases.discard(symbol.upper())
        if symbol in _LARGE_CALORIE or not any_case:
            cases = {symbol}
        found: list[Factors] = [((s, power),) for s in cases if _symbol(s)]
        if len(symbol) > 1 and symbol[-1] in "KkC":
            found += [(*rest, ("K", power)) for rest in spellings(symbol[:-1], power)]
        return found

    # The readings multiply with each symbol.
    for parts in islice(product(*(spellings(*factor) for factor in factors)), 2000):
        yield tuple(factor for part in parts for factor in part)


@cache
def conversion(unit: str, wanted: QuantityKind) -> Conversion:
    unit = plain(unit)
    readings = [_factors(unit, False), _factors(unit, True)]
    for factors in readings:
        if found := _convert(factors, wanted):
            return found
    for any_case in (False, True):
        others = (other for factors in readings for other in _respellings(factors, any_case))
        guesses = {found for other in others if (found := _convert(other, wanted))}
        if len(guesses) == 1:
            return guesses.pop()
        if guesses:
            raise ValueError(f'the letter case of "{unit}" leaves it ambiguous (m is milli, M mega); give {wanted}')
    unknown = [symbol for symbol, _ in readings[0] if not _symbol(symbol)]
    problem = f'"{unknown[0]}" is not a known unit' if unknown else f'"{unit}" has the wrong dimension'
    raise ValueError(f"{problem}; give {wanted}")


def is_unit(text: str, any_case: bool = True) -> bool:
    """Return whether a text reads as a unit of any kind."""
    try:
        factors = _factors(plain(text), False)
    except ValueError:
        return False
    return bool(factors) and any(_respellings(factors, any_case))


def split(text: str, decimal: str | None = None) -> tuple[float, str]:
    """Split a text into its leading number and the rest. `decimal` is the decimal mark, where it is known."""
    match = _NUMBER.match(_SPACED.sub(lambda groups: re.sub("[ '’]", "", groups[0]), plain(text)))
    if match:
        digits = match[1]
        if decimal is None and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
            raise ValueError(f'"{digits}" could hold a decimal comma or a thousands separator; write it with neither')
        mark = decimal or ("," if digits.count(",") == 1 and digits.rfind(",") > digits.rfind(".") else ".")
        grouping = "," if mark == "." else "."
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{mark}\d*)?", digits):
            digits = digits.replace(grouping, "")
        with suppress(ValueError):
            number = float(f"{digits.replace(mark, '.') if grouping not in digits else ''}e{match[2] or match[3] or 0}")
            if math.isfinite(number):
                return number, match.string[match.end() :].strip()
    raise ValueError(f'"{text}" does not start with a finite number')


def quantity(text: object, wanted: QuantityKind) -> tuple[float, str]:
    """Return a value in SI, and which of the kind's units that is."""
    bare = isinstance(text, int | float) and not isinstance(text, bool)
    if not (bare or isinstance(text, str)):
        raise ValueError(f"give {wanted}")
    if _PER_HUNDRED_FIRST.match(plain(str(text))):
        raise ValueError(f'the 100 in "{text}" could belong to the number or to the unit; put it last in the unit')
    try:
        number, unit = split(str(text))
    except ValueError as error:
        raise ValueError(f"{error}; give {wanted}") from None
    if not unit and wanted.units != ("1",):
        raise ValueError(f"{text} has no unit; give {wanted}")
    convert = conversion(unit, wanted)
    value = float(f"{convert(number):.15g}")  # so that "0.3 ms" is the float 0.0003
    if abs(value) > (1e9 if wanted == LENGTH else 1e300):  # beyond any body, or about to overflow
        raise ValueError(f'"{text}" is too large')
    return value, convert.unit

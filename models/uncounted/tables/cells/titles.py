"""What publishers call their columns of age, sex and time, and their sexes."""

import re
from collections.abc import Collection, Iterable

from uncounted.tables.cells import name_key


def keys(words: str) -> frozenset[str]:
    """Words parted by spaces, or phrases by ``|``, as `key` gives them."""
    return frozenset(map(key, words.split("|" if "|" in words else None)))


def key(title: str) -> str:
    """As `name_key`, without punctuation and with ``AgeGroup`` as two words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d_])(?=\d)", " ", title)
    return name_key(re.sub(r"[()\[\]/\\,:;*\"]", " ", spaced))


YEAR = re.compile(r"(?<!\d)(?:1[3-9]|2[01])\d\d(?!\d)")

_AGE = keys(
    "age ages agegroup agegrp agecat alter altersgruppe altersgruppen altersjahre edad edades "
    "idade etária etário età leeftijd ålder alder aldur ikä wiek věk kor yaş возраст גיל العمر "
    "العمرية سن سنی"
)
_SEX = keys(
    "sex gender sexe sexo sesso geschlecht geslacht kön køn kjønn kyn sukupuoli płeć pohlaví "
    "cinsiyet пол מין الجنس جنس جنسیت"
)
_YEAR = keys(
    "year|years|yearly|yr|year code|calendar year|year of death|jahr|année|año|ano|anio|anno|"
    "jaar|år|ár|vuosi|rok|год|yıl|שנה|سنة|السنة|سال"
)
_WITHIN_YEAR = keys("date quarter month week")
_PERIOD = _WITHIN_YEAR | keys("period periode perioden periodo decade time tid zeit")
_PART_OF_YEAR = re.compile(
    r"(?:(?:death|reg\w*|iso) )?(?:(?P<month>month|mois|mes|monat|månad)"
    r"|(?P<week>week|semana|woche)|(?P<quarter>quarter|trimestre|quartal))"
    r"(?: (?:of )?(?:death|occurrence|code|number))?"
)
_BORN = re.compile("birth|born|dob|cohort|geburt|naiss|nacim|nasc")
_NOT_AGE = keys("rate adjusted sex mean all")
_ABOUT = keys("code codes label labels id name group of at the")

_SEXES = {
    "female": keys(
        "female females f fem fmle women woman girls weiblich frauen w femmes femme féminin "
        "mujeres mujer femenino feminino mulheres femmine donne vrouwen kvinnor kvinder kvinner "
        "konur naiset kobiety ženy kadın женщины נקבה נשים أنثى إناث زن"
    ),
    "male": keys(
        "male males m masc mle men man boys männlich männer hommes homme masculin hombres hombre "
        "varones masculino homens maschi uomini mannen män mænd menn karlar miehet mężczyźni muži "
        "erkek мужчины זכר גברים ذكر ذكور مرد"
    ),
    "total": keys(
        "total|t|tot|b|btsx|mf|m+f|all|both|both sexes|all sexes|persons|all persons|people|"
        "ensemble|gesamt|insgesamt|zusammen|ambos sexos|ambos|totale|totaal|totalt|i alt|alls|"
        "yhteensä|ogółem|total sex|sexes combined|totaal mannen en vrouwen"
    ),
}
_FLAGS = re.compile(
    r"(obs |conf )?(flags?|status)|symbol|terminated|(value )?(foot)?notes?|obs comment"
    r"|(observation|confidentiality) status.*"
)
_DERIVED = re.compile(
    r".*\b(crude rate|adjusted rate|standard error|confidence (interval|limit))\b.*|% of .*"
)
_METADATA = re.compile(
    r"dataflow|structure( id| name)?|action|last update|freq|time frequency|units?( of measure)?|"
    r"unit (measure|mult)|uom( id)?|scalar (factor|id)|vector|coordinate|dguid|decimals|source.*|"
    r"indicator.*|indic de|measure|variable|record type|reliability|series.*|data type|contents"
)
_PERSONAL = re.compile(
    r"id|.* by|(?!(area|place|region|district|county|state|country|geo|group|cause) ).*names?"
    r"|.*\b(phone|e ?mail|address|patient|victim|informant|interviewer|enumerator|officer|clerk"
    r"|staff|coder|registrar|doctor|certifier|remarks?|comments?)\b.*"
)
_WEIGHT = re.compile(
    r"((sampl(e|ing)|survey|final|person(al)?|design|analysis|individual|p|per|f|hh|wm) ?)?"
    r"(weights?|wts?|wgts?|wght)( (final|norm\w*|\d+))?|poids|gewicht|pondera\w+|factor expansion"
)
_PERSON_ID = re.compile(
    r"((person|case|patient|individual|animal|subject|victim|match|unique) ?)?(id|identifier)|uid|"
    r"(person|case|patient|individual|animal|subject|victim)( ?(no|number))?|tag|m?caseid|idhspid"
)
_PLACE = keys(
    "country state province region county district municipality commune parish town city village "
    "locality area geo department canton kommun län kreis gemeinde municipio provincia site zone "
    "location place governorate oblast prefecture ward borough"
)
_SURVEY_REGION = re.compile(r"[hm]?v (024|101)|hh 7")
"""As DHS and MICS name it."""
_SURVEY = re.compile(r"m?v 000|(survey|sample|country)( (id|code|name|round|year))?|wave|round")
_VALUE = re.compile(
    r"(obs |data ?)?value|values|count|n|number|total|freq(uency)?|anzahl|wert|valor|valeur|antal|"
    r"indhold|aantal|nombre|numero|osservazione"
)


def is_value(title: str) -> bool:
    """The one column of figures of a long table, whose title does not say what they count."""
    return bool(_VALUE.fullmatch(key(title)))


def is_age(title: str) -> bool:
    words = key(title).split()
    return bool(_AGE.intersection(words)) and not _NOT_AGE.intersection(words)


def is_sex(title: str) -> bool:
    words = set(key(title).split()) - _ABOUT
    return bool(words) and words <= _SEX


def is_weight(title: str) -> bool:
    return bool(_WEIGHT.fullmatch(key(title)))


def is_person_id(title: str) -> bool:
    """Not a name, which people may share."""
    return bool(_PERSON_ID.fullmatch(name_key(title)))


def is_place(title: str) -> bool:
    return bool(_PLACE.intersection(key(title).split()) or _SURVEY_REGION.fullmatch(key(title)))


def is_survey(title: str) -> bool:
    return bool(_SURVEY.fullmatch(key(title)))


def part_of_year(title: str) -> str | None:
    found = _PART_OF_YEAR.fullmatch(key(title))
    return found.lastgroup if found else None


def is_dated(title: str) -> bool:
    """Whether the title is that of calendar time, and not of an age or a year of birth."""
    text = key(title)
    named = (
        {text, *text.split()} & (_YEAR | _PERIOD) or text.endswith("year") or part_of_year(title)
    )
    return bool(named) and not _BORN.search(text) and not is_age(title)


def is_no_time(title: str) -> bool:
    """A column whose numbers may look like years."""
    named = re.search(r"code|\bid\b|pop|expos|deaths|cluster|psu|strat|marri", key(title))
    return bool(named or _BORN.search(key(title))) or is_place(title) or is_value(title)


def is_personal(title: str) -> bool:
    """A column that names people, even if its values recur, as first names and clerks do."""
    return bool(_PERSONAL.fullmatch(key(title)))


def is_aside(title: str) -> bool:
    """A column of flags, or of figures that were worked out from the others."""
    return bool(_FLAGS.fullmatch(key(title)) or _DERIVED.fullmatch(key(title)))


def is_metadata(title: str) -> bool:
    """A column that describes the export, and not the people."""
    return bool(_METADATA.fullmatch(key(title)))


def alike(name: str, titles: Iterable[str]) -> list[str]:
    """The titles that mean what ``sex`` or ``year`` does, without their code columns."""
    test = {"sex": is_sex, "year": is_dated}.get(key(name))
    found = [t for t in titles if test and test(t) and not _WITHIN_YEAR & set(key(t).split())]
    return [title for title in found if not (is_code_of(title, found) or is_metadata(title))]


def is_code_of(title: str, others: Collection[str]) -> bool:
    return any(key(title) in (f"{key(other)} code", f"{key(other)} id") for other in others)


def sex_of(label: str, among: Collection[str] = ()) -> str:
    """``female``, ``male``, ``total`` or nothing. Beside H for hombres, M is for mujeres."""
    word = re.sub(r"^\d+ (?=\D)|^sex ", "", key(label))
    if word in ("h", "m") and {"h", "m"} <= set(map(key, among)):
        return "male" if word == "h" else "female"
    return next((sex for sex, words in _SEXES.items() if word in words), "")


def sex_in(title: str) -> str | None:
    """The one sex that a file's title names."""
    sexes = {sex_of(word) for word in key(title).split() if len(word) > 2} & {"female", "male"}
    return sexes.pop() if len(sexes) == 1 else None

"""The names that columns usually have, as patterns without case, accents, spaces or units."""

_KIND = "mean|obs|total|fork|standard|std|body|shell|carapace|fish"
_LENGTH = rf"({_KIND})?(length|len|lgth|lngt|size)|[tfs]l|l"
_RELEASE = "1|rel|release|released|tag|tagged|tagging|mark|initial"
_RECAPTURE = "2|rec|recap|recapture|recaptured|recovery|final"


def _paired(thing: str, when: str) -> str:
    return rf"({thing})(at|of)?({when})|({when})s?({thing})"


#: The plain English names. Where a table has one of these, it is preferred to those in `OTHER`.
PLAIN = {
    "age": r"(final|otolith|fish|est|estimated|mean|frac|fractional|decimal)?ages?(class|group)?",
    "length": _LENGTH,
    "weight": r"(mean|total|body|round)?(weight|wt|wgt|mass|w)",
    "count": r"counts?|freq|frequency|n|(n|no|num|numbers?)(of)?fish|fishcount",
    "species": r"(species|spec|spp?|taxon)(name|code|id)?|(scientific|latin|common)name",
    "fish": r"(fish|individual|indiv|ind|specimen|animal|otolith|tag)(id|no|number|code)?|id",
    "l1": _paired(_LENGTH, _RELEASE),
    "l2": _paired(_LENGTH, _RECAPTURE),
    "increment": r"(length|growth)?increment|inc|dl|deltal|growth",
    "t1": _paired("date|time|t", _RELEASE) + "|released|tagged",
    "t2": _paired("date|time|t", _RECAPTURE) + "|recaptured|recovered",
    "liberty": r"(time)?(at)?(liberty|large)|dt|deltat|tal|dal|out|free|",  # or only a unit
}

# Each list below runs through English, ICES's DATRAS and RDBES, Spanish, French, Portuguese and
# German, as far as they differ.
_AT_CAPTURE = "(at)?(cap|capt|capture|catch)"
_AGES = (
    rf"(oto|otol|scale|spine|read|assigned|consensus|obs|observed)age|age{_AT_CAPTURE}",
    r"age(oto|otolith|scale|final|est|read|dec|decimal)",
    r"agerings|(winter)?rings|individualage|agewr",
    r"(clase|classe|grupo|groupe)?(edad|age|idade)(estimad[ao]|estime|lu|leida|lida|media|moyen)?",
    r"(fisch)?alter|alters(klasse|gruppe)",
)
_SIZES = (
    _LENGTH,
    r"(tot|furcal|mantle|precaudal)(length|len)|(length|len)(total|tot|fork|standard|carapace)",
    r"(clase|classe)?(tallas?|longitud|largo|tailles?|longueur|comprimento|compr?|tamanho)"
    r"(totale?|furcal|horquilla|fourche|estandar|standard|padrao|media|medio|moyenne)?|l[tfs]|ct",
    r"(gesamt|total|gabel|standard|korper|koerper|fisch|mittlere)?(lae?nge|groe?sse)",
)
_SIZE = "|".join(_SIZES)
_LENGTHS = (
    _SIZE,
    rf"({_LENGTH}){_AT_CAPTURE}|cap(ture)?(length|len)",
    r"(length|len|lngt|size)(class?|group|bin|interval)|fmclass(meas|measured)?|lae?ngenklasse",
)
_WEIGHTS = (
    rf"(weight|wt){_AT_CAPTURE}|indwgt|individualweight|weight(live|measured|total)",
    r"(peso|poids|masse|massa)(total|vivo|vif|medio|moyen)?|(gesamt|frisch)?gewicht",
)
_COUNTS = (
    r"(ca|hl)?(no|number)at(lngt|length|len|age|alk)|fm(num|number)atunit",
    r"frecuencia|frequence|frequencia|cantidad|quantidade|effectifs?|anzahl|hae?ufigkeit",
    r"(n|no|nb|num|numero|nombre|anzahl)(peces|ejemplares|individuos|poissons|individus|peixes"
    r"|exemplares|fische|individuals)",
)
_SPECIES = (
    r"(valid)?aphia(id)?|scientificnameworms|sa(spe|species)code(fao)?",
    r"(codigo|code)?(especies?|especes?)|(nombre|nom|nome)(cientifico|scientifique)|(fisch)?art",
)
_ONE_FISH = "pez|ejemplar|individuo|poisson|individu|peixe|exemplar|fisch|individuum"
_FISH = (
    r"bv(nationalunique)?fishid",
    rf"(id|n|no|num|numero|codigo|code)?({_ONE_FISH})(id|nr|nummer)?",
)
_RELEASED = (
    f"{_RELEASE}|marking|marcado|marcaje|liberacion|suelta|inicial|marquage|lacher|relacher"
    "|initiale|marcacao|libertacao|liberacao|soltura|markierung|aussetzung|besatz|anfang"
)
_RECAPTURED = f"{_RECAPTURE}|recaptura|recuperacion|finale|reprise|wiederfang|ruckfang|rueckfang"
_DATE = "date|fecha|data|datum"

#: The names in other languages, in survey databases and in the data of R's packages.
OTHER = {
    "age": "|".join(_AGES),
    "length": "|".join(_LENGTHS),
    "weight": "|".join(_WEIGHTS),
    "count": "|".join(_COUNTS),
    "species": "|".join(_SPECIES),
    "fish": "|".join(_FISH),
    "l1": _paired(_SIZE, _RELEASED),
    "l2": _paired(_SIZE, _RECAPTURED),
    "increment": "incremento|crecimiento|croissance|accroissement|crescimento|zuwachs|wachstum",
    "t1": _paired(_DATE, _RELEASED),
    "t2": _paired(_DATE, _RECAPTURED),
    "liberty": r"(tiempo|temps|duree|tempo|zeit)?(libertad|liberte|liberdade|freiheit)",
}

#: Words that only join others, as in "longueur à la recapture".
_JOINING = "a al am ao au bei beim da de del der des do du el em en la le na"
JOINING = frozenset(_JOINING.split())

MILLIMETRES_IN = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "inch": 25.4, "inches": 25.4}
WEIGHT_UNITS = frozenset(("g", "gr", "kg"))

#: For each unit of time, the words for an amount of it, and those that may mean a calendar's.
TIME_WORDS = {
    "days": ("days dias jours tage tagen", "d day dia jour"),
    "weeks": ("weeks wks semanas semaines wochen", "wk week semana semaine woche"),
    "months": ("months mos meses monate monaten", "mo month mes mois monat"),
    "years": ("years yrs anos ans annees jahre jahren", "y yr year ano an annee jahr"),
}

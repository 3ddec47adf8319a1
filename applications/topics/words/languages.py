"""Which languages a corpus is in, and their stop words."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

import regex

from tfjd.applications.topics.words.splitting import runs

# The usual English lists also hold "interest", "fire", "computer" and "ai".
ENGLISH = """
a about above according across actually after afterwards again against ago ain al all almost alone
along already also although always am among amongst an and another any anybody anyhow anyone
anything anyway anywhere are aren around as at away back be became because become becomes becoming
been before behind being below beside besides between beyond both but by came can cannot come could
couldn de did didn do does doesn doing don done down due during each eg either else elsewhere enough
especially et etc even ever every everybody everyone everything everywhere except few first five for
former four from further furthermore get gets getting give given go goes going got had hadn has hasn
have haven having he hence her here hereby herein hers herself him himself his how however i ie if
in indeed instead into is isn it its itself just last latter least less let like ll made make makes
many may maybe me meanwhile might mine more moreover most mostly mr mrs ms much must mustn my myself
namely near nearly neither never nevertheless next no nobody none nor not nothing now nowhere of off
often oh ok on once one ones only onto or other others otherwise our ours ourselves out over own per
perhaps please put quite rather re really said same say says see seem seemed seems several shall she
should shouldn since six so some somebody somehow someone something sometimes somewhat somewhere
still such take than that the their theirs them themselves then there thereby therefore these they
thing things this those though three through throughout thus till to together too took toward
towards two under unless until up upon us ve very via vs was wasn we well went were weren what
whatever when whenever where whereas whereby wherever whether which while who whoever whom whose why
will with within without would wouldn yes yet you your yours yourself yourselves
"""
NAMES = {
    **{"ar": "Arabic", "bg": "Bulgarian", "bn": "Bengali", "ca": "Catalan", "cs": "Czech"},
    **{"da": "Danish", "de": "German", "el": "Greek", "en": "English", "es": "Spanish"},
    **{"et": "Estonian", "fa": "Persian", "fi": "Finnish", "fr": "French", "he": "Hebrew"},
    **{"hi": "Hindi", "hr": "Croatian", "hu": "Hungarian", "id": "Indonesian", "it": "Italian"},
    **{"ja": "Japanese", "ko": "Korean", "lt": "Lithuanian", "lv": "Latvian", "nl": "Dutch"},
    **{"no": "Norwegian", "pl": "Polish", "pt": "Portuguese", "ro": "Romanian", "ru": "Russian"},
    **{"sk": "Slovak", "sl": "Slovenian", "sv": "Swedish", "sw": "Swahili", "th": "Thai"},
    **{"tl": "Tagalog", "tr": "Turkish", "uk": "Ukrainian", "ur": "Urdu", "vi": "Vietnamese"},
    "zh": "Chinese",
}
# These have no spaces, or no stop words apart from their nouns. The first that matches counts.
SCRIPTS = {
    "ja": regex.compile(r"[\p{Hiragana}\p{Katakana}]"),
    "ko": regex.compile(r"\p{Hangul}"),
    "zh": regex.compile(r"\p{Han}"),
    "th": regex.compile(r"\p{Thai}"),
}
# This many characters of this many documents are looked at.
EXCERPT, N_EXAMINED = 1000, 600
# A language must have this share of those documents, and its stop words this share of their words.
LEAST_DOCUMENTS, LEAST_WORDS = 0.02, 0.1
# A word that is in some list by chance is no sign of a language, but this many are.
LEAST_DIFFERENT = 4
# Short words recur across languages. A list that fits has this share of this many commonest words.
LEAST_OF_COMMONEST, N_COMMONEST = 0.3, 50
# A list with fewer words than this leaves many function words in.
FULL_LIST = 200
# A document is in a language that has this share of the stop words that its best one has.
NEARLY_BEST = 0.6


@cache
def stop_words(code: str) -> frozenset[str]:
    if code == "en":
        return frozenset(ENGLISH.split())
    import stopwordsiso

    return frozenset(stopwordsiso.stopwords(code))


def checked_languages(language: object) -> list[str] | None:
    """Return the codes of one language or several, given by code or name; None for "auto"."""
    if isinstance(language, str) and language == "auto":
        return None
    given = (
        language if isinstance(language, Iterable) and not isinstance(language, str) else [language]
    )
    codes = {spelling.lower(): code for code, name in NAMES.items() for spelling in (code, name)}
    found = [codes.get(str(item).lower(), "") for item in given]
    if not found or not all(found):
        raise ValueError(
            f'language must be "auto", or one or more of {", ".join(NAMES)}, but is {language!r}.'
        )
    return found


def detect(texts: Sequence[str]) -> list[str]:
    """Return the languages, the commonest first. Text with no sign of any has none."""
    excerpts = [text[:EXCERPT] for text in texts[:: -(-len(texts) // N_EXAMINED) or 1]]
    least, scripts = LEAST_DOCUMENTS * len(excerpts), [script_of(text) for text in excerpts]
    sizes = Counter(code for code in scripts if code)
    # Japanese has the odd sentence with no kana.
    if sizes["zh"] < sizes["ja"] / 4:
        del sizes["zh"]
    left = [_Evidence(text) for text, code in zip(excerpts, scripts, strict=True) if not code]
    while hits := sum((document.hits for document in left), Counter[str]()):
        code = max(hits, key=lambda code: (hits[code], code == "en", code))
        own = [document for document in left if document.could_be(code)]
        left = [document for document in left if not document.could_be(code)]
        found = [word for document in own for word in document.words if word in stop_words(code)]
        n_words, is_second = sum(len(document.words) for document in own), bool(+sizes)
        if len(own) < least or len(found) < LEAST_WORDS * (1 + is_second) * n_words:
            break
        if len(set(found)) < LEAST_DIFFERENT * (1 + is_second):
            break
        commonest = Counter(word for document in own for word in document.words).most_common(
            N_COMMONEST
        )
        if sum(word in stop_words(code) for word, _ in commonest) < LEAST_OF_COMMONEST * len(
            commonest
        ):
            break
        sizes[code] = len(own)
    return [code for code, size in sizes.most_common() if size >= max(least, 1)]


def lacks_a_list(codes: Sequence[str]) -> bool:
    """Return whether the commonest of these languages has no full list, or there is none."""
    return not codes or (codes[0] not in SCRIPTS and len(stop_words(codes[0])) < FULL_LIST)


def script_of(text: str) -> str | None:
    if text.isascii():
        return None
    return next(
        (code for code, signs in SCRIPTS.items() if len(signs.findall(text)) > len(text) / 10), None
    )


class _Evidence:
    def __init__(self, text: str) -> None:
        self.words = [word.lower() for word in runs(text) if not word.isdecimal()]
        by_word = _languages_by_word()
        self.hits = Counter(code for word in self.words for code in by_word.get(word, ()))

    def could_be(self, code: str) -> bool:
        return self.hits[code] >= NEARLY_BEST * max(self.hits.values(), default=1)


@cache
def _languages_by_word() -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for code in NAMES.keys() - SCRIPTS.keys():
        for word in stop_words(code):
            if len(word) > 1 or not word.isascii():
                found.setdefault(word, []).append(code)
    return found

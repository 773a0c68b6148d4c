"""Any part of an address but its host may be a key. This module keeps those parts out of names and messages."""

import hashlib
import re
from collections.abc import Iterable
from urllib.parse import quote, quote_plus, unquote, unquote_plus

HIDDEN = "***"
SHORTEST_KEY = 5
_ADDRESS = re.compile(r"(?i)\b(?P<scheme>[a-z][a-z0-9+]*:/{1,2})(?:[^\s/?#]*@)?(?P<host>[^\s/?#]*)(?P<rest>[^\s'\"]*)")
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")


def _stand_in(text: str) -> str:
    return f"~{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def public_file_name(name: str) -> str:
    """Return the last part of an address's path, with a stand-in for each word that looks like a key.

    The rest must stay, since a file's name may be its ticker.
    """

    def hide(word: re.Match[str]) -> str:
        is_mixed = bool(re.search(r"\d", word[0]) and re.search(r"[A-Za-z]", word[0]))
        looks_like_key = len(word[0]) >= (10 if is_mixed else 20) or re.search("(?i)secret|token|key", word[0])
        return _stand_in(word[0]) if looks_like_key and not _ISIN.fullmatch(word[0]) else word[0]

    stem, dot, suffix = name.partition(".")
    if re.fullmatch(r"(?i)[0-9a-f]{8}(-[0-9a-f]+){4}", stem):
        return _stand_in(stem) + dot + suffix
    return re.sub(r"[A-Za-z0-9]{8,}", hide, name)


def public_path(path: str) -> str:
    """Return an address's path with a stand-in for its folders, which tells it from others but gives no key away."""
    folders, slash, name = path.rpartition("/")
    return (f"/{_stand_in(folders)}" if folders.strip("/") else "") + slash + public_file_name(name)


def secret_parts(address: str) -> set[str]:
    """Return each part of an address that may be a key, in every spelling in which a reply could repeat it."""
    found = _ADDRESS.match(address)
    if found is None:
        return {address}
    user = address[found.end("scheme") : found.start("host")].rstrip("@")
    path, _, query = address[found.end("host") :].replace("#", "&").partition("?")
    *folders, name = path.split("/")
    values = [pair.partition("=")[2] or pair for pair in query.split("&")]
    hidden_words = [word for word in [name, *re.findall(r"\w+", name)] if public_file_name(word) != word]
    parts = {*user.split(":"), *folders, *values, *hidden_words}
    parts |= {spelling(part) for part in parts for spelling in (unquote, unquote_plus)}
    parts |= {spelling(part, safe="") for part in parts for spelling in (quote, quote_plus)}
    return {part for part in parts if len(part) >= SHORTEST_KEY}


def without_secrets(text: str, parts: Iterable[str] = ()) -> str:
    """Return a text without these ``parts``, in capitals or not, and with only the host of each address in it."""
    for part in sorted(parts, key=len, reverse=True):
        text = re.sub(re.escape(part), HIDDEN, text, flags=re.IGNORECASE)

    def host_only(address: re.Match[str]) -> str:
        rest = address["rest"].rstrip(".,;:)")
        end = address["rest"][len(rest) :]
        return f"{address['scheme']}{address['host']}{f'/{HIDDEN}' if rest.strip('/') else rest}{end}"

    return _ADDRESS.sub(lambda address: host_only(address) if len(address["scheme"]) > 4 else address[0], text)

"""The library entries that a region's name, or a mistyped name, may mean."""

from collections.abc import Iterable
from difflib import get_close_matches

from fem.case.itis import PREFIX, plain

MOST_GUESSES = 3
CLOSE = 0.8  # as alike as a slip of one letter leaves a short word; at 0.6, "ribs" is "dermis"
# What segmentations call things that the library has under another word.
SYNONYMS = {
    "bone cortical": "rib sternum clavicle clavicula scapula humerus femur hip pelvis sacrum spine skeleton",
    "vertebrae": "vertebra",
    "blood": "aorta artery arteries vein vena vessel",
    "heart lumen": "atrium",
    "heart muscle": "myocardium",
    "large intestine": "colon rectum",
    "small intestine": "bowel duodenum",
    "muscle": "gluteus iliopsoas psoas",
    "fat": "adipose",
    "tumor": "tumour lesion mass metastasis",
    "cerebrospinal fluid": "csf",
    "grey": "gray",
}


def _words(name: str) -> list[str]:
    return plain(name.lower().removeprefix(PREFIX)).split("_")


def guesses(name: str, known: Iterable[str]) -> list[str]:
    """Return the likeliest entries first: those that share most words with the name, and have fewest others."""
    entries = {entry: set(_words(entry)) for entry in known}
    synonyms = {word: meant.split() for meant, words in SYNONYMS.items() for word in words.split()}
    vocabulary = sorted({*synonyms, *(word for words in entries.values() for word in words)})
    meant: set[str] = set()
    for written in set(_words(name)) - {"tissue"}:  # which says nothing of its kind
        for word in get_close_matches(written, vocabulary, n=1, cutoff=CLOSE):
            meant.update(synonyms.get(word, [word]))
    shared = {entry: len(words & meant) for entry, words in entries.items()}
    most = max([1, *shared.values()])
    best = sorted((entry for entry in entries if shared[entry] == most), key=lambda entry: len(entries[entry]))
    return ([entry for entry in best if entries[entry] <= meant] or best)[:MOST_GUESSES]


def either(names: Iterable[str]) -> str:
    return " or ".join(f'"{name}"' for name in names)

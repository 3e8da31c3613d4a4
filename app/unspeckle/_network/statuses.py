"""DICOM's status codes in plain words (PS3.7 annex C, PS3.4 B.2.3 and C.4, PS3.18 annex I)."""

from unspeckle._network.failures import one_line

SUCCESS, CANCELLED, FAILED, DUPLICATE = 0x0000, 0xFE00, 0x0110, 0x0111
KEY_IGNORED = 0xFF01
PENDING = (0xFF00, KEY_IGNORED)
CANNOT_UNDERSTAND = range(0xC000, 0xD000)

_WORDS = {
    FAILED: "it failed to process the request",
    0x0122: "it does not take this kind of object",
    0x0124: "it does not allow us this",
    0xA702: "it could not send what was asked for",
    0xA801: "it does not know where to send to",
    0xB000: "it changed some of the attributes",
    0xB006: "it left out some of the attributes",
    0xB007: "it found that the object does not match its class",
    0xC122: "it does not take this transfer syntax",
    CANCELLED: "it cancelled the request",
}
_WORDS_BY_FIRST_BYTE = {0xA7: "it is out of resources", 0xA9: "it found the request malformed"}


def is_warning(status: int) -> bool:
    return status in (0x0001, 0x0107, 0x0116) or status >> 12 == 0xB


def in_words(status: int, comment: str = "") -> str:
    otherwise = "it gave a warning" if is_warning(status) else "it could not process the request"
    words = _WORDS.get(status) or _WORDS_BY_FIRST_BYTE.get(status >> 8, otherwise)
    quoted = f', "{one_line(comment)}"' if comment else ""
    return f"{words} (status {status:04X}{quoted})"

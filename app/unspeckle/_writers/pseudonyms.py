"""Pseudonyms for identifiers: always the same under one key, and untraceable without it."""

import hmac
import uuid
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Pseudonyms:
    key: bytes = field(repr=False)

    def name(self, *originals: str) -> str:
        return self._digest("name", *originals)[:8].hex()

    def uid(self, *originals: str) -> str:
        return f"2.25.{uuid.UUID(bytes=self._digest('uid', *originals)[:16], version=4).int}"

    def _digest(self, *parts: str) -> bytes:
        return hmac.digest(self.key, "\0".join(parts).encode(errors="surrogatepass"), "sha256")

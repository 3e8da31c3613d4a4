"""TLS, always with the other side's certificate verified."""

import ssl

import truststore

from unspeckle._network.failures import ArchiveError
from unspeckle._network.server import Server


def context_for(server: Server, is_receiver: bool = False) -> ssl.SSLContext:
    # OpenSSL does not read the macOS Keychain, or fetch the roots that Windows has yet to install.
    asks_system = server.ca_file is None and not is_receiver
    kind = truststore.SSLContext if asks_system else ssl.SSLContext
    context = kind(ssl.PROTOCOL_TLS_SERVER if is_receiver else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    if is_receiver:
        context.num_tickets = 0  # some senders take a ticket for an answer, and hang
    if server.ca_file is None:
        context.load_default_certs()
    else:
        try:
            context.load_verify_locations(server.ca_file)
        except OSError as error:
            cause = _why_not("a PEM certificate", error)
            raise ArchiveError(server, f"{server.ca_file} {cause}") from error
    if server.certificate_file is not None:
        try:
            context.load_cert_chain(server.certificate_file, password="")
        except OSError as error:
            cause = _why_not("a PEM certificate with its unencrypted key", error)
            raise ArchiveError(server, f"{server.certificate_file} {cause}") from error
    return context


def _why_not(wanted: str, error: OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return f"is not {wanted}"
    return f"cannot be read ({error.strerror})"


def cause_of(error: OSError) -> str:
    """Why a handshake failed."""
    if isinstance(error, ssl.SSLCertVerificationError):
        reason = getattr(error, "verify_message", None) or str(error)
        return f"its certificate cannot be trusted ({reason.rstrip('.')})"
    return "no TLS connection could be made; it may not use TLS, or may want a certificate from us"

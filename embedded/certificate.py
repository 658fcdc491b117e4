"""A key and its self-signed certificate, in one file. Those who can read it trust each other."""

from datetime import UTC, datetime
from pathlib import Path

# RFC 5280's date for a certificate that never expires. Dask's own would stop the service in a year.
NEVER = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)


def write_certificate(path: Path) -> None:
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=aftercast")
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=datetime(2000, 1, 1, tzinfo=UTC),
        not_valid_after=NEVER,
    ).sign(key, hashes.SHA256())
    scratch = path.with_suffix(".new")
    scratch.touch(0o600)
    scratch.write_bytes(
        key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        + certificate.public_bytes(Encoding.PEM)
    )
    scratch.replace(path)

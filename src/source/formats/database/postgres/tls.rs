//! Checks a PostgreSQL server's certificate as far as `sslmode` asks, in the way of libpq.
//!
//! `verify-full` checks its issuer and its name, `verify-ca` only its issuer. `require` checks the issuer if there is
//! a file of root certificates. Otherwise the connection is encrypted, but the server could be anyone.

use super::certificate;
use super::settings::{Settings, malformed};
use crate::diagnostic::{Diagnostic, Error, Result};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;
use tokio_postgres_rustls::MakeRustlsConnect;

pub(super) fn connector(settings: &Settings) -> Result<MakeRustlsConnect> {
    let (mode, is_system) = (settings.ssl_mode(), settings.get("sslrootcert") == Some("system"));
    let file = settings.file("sslrootcert", ".postgresql/root.crt");
    let trust = match (mode, file) {
        ("require" | "verify-ca" | "verify-full", Some(file)) if !is_system => Trust::File(certificates(&file)?),
        ("require", Some(_)) | ("verify-ca" | "verify-full", _) => {
            Trust::System(rustls_native_certs::load_native_certs().certs)
        }
        _ => Trust::Anyone,
    };
    #[expect(deprecated, reason = "ring is the provider that needs only a C compiler")]
    let provider = Arc::new(crypto::ring::default_provider());
    let checks_name = mode == "verify-full" || is_system;
    let verifier = Verifier { trust, checks_name, algorithms: provider.signature_verification_algorithms };
    let least = settings.get("ssl_min_protocol_version").unwrap_or("TLSv1");
    let most = settings.get("ssl_max_protocol_version").unwrap_or("TLSv1.3");
    let versions = [("TLSv1.2", &TLS12), ("TLSv1.3", &TLS13)].into_iter();
    let versions: Vec<_> =
        versions.filter(|(name, _)| (least..=most).contains(name)).map(|(_, version)| version).collect();
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions)
        .map_err(|_| malformed("it allows neither TLSv1.2 nor TLSv1.3"))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let own = settings.file("sslcert", ".postgresql/postgresql.crt");
    let mut config = match own.zip(settings.file("sslkey", ".postgresql/postgresql.key")) {
        Some((certificate, key)) if mode != "disable" && settings.get("sslcertmode") != Some("disable") => {
            let secret =
                PrivateKeyDer::from_pem_file(&key).map_err(|_| unusable(&key, "it holds no unencrypted key"))?;
            let secret = provider.key_provider.load_private_key(secret).map_err(|error| unusable(&key, error))?;
            // The usual way would refuse a certificate of version 1.
            let identity = SingleCertAndKey::from(CertifiedKey::new(certificates(&certificate)?, secret));
            builder.with_client_cert_resolver(Arc::new(identity))
        }
        _ => builder.with_no_client_auth(),
    };
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    config.enable_sni = settings.get("sslsni") != Some("0");
    Ok(MakeRustlsConnect::new(config))
}

fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_file_iter(file).and_then(Iterator::collect).map_err(|error| unusable(file, error))
}

fn unusable(file: &Path, reason: impl Display) -> Error {
    Diagnostic::error(format!("cannot use {}: {reason}", file.display())).into()
}

#[derive(Debug)]
enum Trust {
    Anyone,
    /// The roots of the web, whose rules hold in full.
    System(Vec<CertificateDer<'static>>),
    /// The user's own roots, under which certificates may be as plain as PostgreSQL's manual makes them.
    File(Vec<CertificateDer<'static>>),
}

#[derive(Debug)]
struct Verifier {
    trust: Trust,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn check_by_web_rules(
        &self,
        roots: &[CertificateDer<'static>],
        server: &CertificateDer,
        intermediates: &[CertificateDer],
        now: UnixTime,
    ) -> Result<(), rustls::Error> {
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().cloned());
        let server = ParsedCertificate::try_from(server)?;
        verify_server_cert_signed_by_trust_anchor(&server, &store, intermediates, now, self.algorithms.all)
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        server: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let has_plain_name = match &self.trust {
            Trust::Anyone => return Ok(ServerCertVerified::assertion()),
            Trust::System(roots) => {
                self.check_by_web_rules(roots, server, intermediates, now)?;
                false
            }
            Trust::File(roots) => {
                if !certificate::is_plainly_trusted(server, intermediates, roots, now, self.algorithms.all) {
                    self.check_by_web_rules(roots, server, intermediates, now)?;
                }
                certificate::has_common_name(server, name)
            }
        };
        if self.checks_name && !has_plain_name {
            let parsed = ParsedCertificate::try_from(server).map_err(|_| CertificateError::NotValidForName)?;
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        server: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let scheme = self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signature.scheme);
        if scheme
            .is_some_and(|(_, algorithms)| certificate::has_signed(server, message, signature.signature(), algorithms))
        {
            return Ok(HandshakeSignatureValid::assertion());
        }
        Err(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        server: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let key = certificate::public_key(server).ok_or(CertificateError::BadEncoding)?;
        crypto::verify_tls13_signature_with_raw_key(message, &key.into(), signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

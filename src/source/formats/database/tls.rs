//! Checks a PostgreSQL server's certificate as far as `sslmode` asks, in the way of libpq.
//!
//! `verify-full` checks its issuer and its name, `verify-ca` only its issuer. `require` checks the issuer if
//! `sslrootcert` is given. Otherwise the connection is encrypted, but the server could be anyone.

use super::connection::Settings;
use crate::diagnostic::{Diagnostic, Error, Result};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use std::fmt::Display;
use std::sync::Arc;
use tokio_postgres_rustls::MakeRustlsConnect;

pub(super) fn connector(settings: &Settings) -> Result<MakeRustlsConnect> {
    let (mode, root_file) = (settings.get("sslmode").unwrap_or("prefer"), settings.get("sslrootcert"));
    let trusted = match root_file.filter(|&file| file != "system") {
        _ if !(mode.starts_with("verify") || (mode == "require" && root_file.is_some())) => None,
        Some(file) => Some(certificates(file)?),
        None => Some(rustls_native_certs::load_native_certs().certs),
    };
    #[expect(deprecated, reason = "ring is the provider that needs only a C compiler")]
    let provider = crypto::ring::default_provider();
    let checks_name = mode == "verify-full" || root_file == Some("system");
    let verifier = Verifier { trusted, checks_name, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|error| unusable("TLS", error))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match settings.get("sslcert").zip(settings.get("sslkey")) {
        None => builder.with_no_client_auth(),
        Some((certificate, key)) => {
            let secret = PrivateKeyDer::from_pem_file(key).map_err(|_| unusable(key, "it holds no readable key"))?;
            builder.with_client_auth_cert(certificates(certificate)?, secret).map_err(|error| unusable(key, error))?
        }
    };
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(MakeRustlsConnect::new(config))
}

fn certificates(file: &str) -> Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_file_iter(file).and_then(Iterator::collect).map_err(|error| unusable(file, error))
}

fn unusable(what: &str, reason: impl Display) -> Error {
    Diagnostic::error(format!("cannot use {what}: {reason}")).into()
}

#[derive(Debug)]
struct Verifier {
    /// None if any issuer will do.
    trusted: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(trusted) = &self.trusted {
            let (parsed, mut roots) = (ParsedCertificate::try_from(certificate)?, RootCertStore::empty());
            roots.add_parsable_certificates(trusted.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(&parsed, &roots, intermediates, now, self.algorithms.all)?;
            if self.checks_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

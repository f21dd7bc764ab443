//! The certificates that PostgreSQL's manual has people make, and that the rules of the web refuse: those of version 1,
//! those that are their own root, and those that give the host only as their common name.
//!
//! Nothing else is accepted here. A certificate with any restriction that is not checked is left to the web's rules.

use rustls::pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use x509_cert::der::oid::{AssociatedOid, ObjectIdentifier};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{AuthorityKeyIdentifier, BasicConstraints, KeyUsage, SubjectAltName, SubjectKeyIdentifier};
use x509_cert::spki::AlgorithmIdentifierOwned;
use x509_cert::{Certificate, Version};

const COMMON_NAME: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.4.3");
/// The most intermediate certificates in a chain.
const MAX_DEPTH: usize = 4;

type Algorithms<'a> = &'a [&'a dyn SignatureVerificationAlgorithm];

/// Whether the server's certificate is one of the roots, or is of version 1 and has a chain to one.
pub(super) fn is_plainly_trusted(
    server: &CertificateDer,
    intermediates: &[CertificateDer],
    roots: &[CertificateDer],
    now: UnixTime,
    algorithms: Algorithms,
) -> bool {
    let current = |bytes: &CertificateDer| {
        let certificate = Certificate::from_der(bytes).ok()?;
        let validity = certificate.tbs_certificate.validity;
        let seconds = [validity.not_before, validity.not_after].map(|time| time.to_unix_duration().as_secs());
        if (seconds[0]..=seconds[1]).contains(&now.as_secs()) { Some(certificate) } else { None }
    };
    let Some(server) = current(server) else { return false };
    let roots: Vec<Certificate> = roots.iter().filter_map(current).collect();
    if roots.contains(&server) {
        return true;
    } else if server.tbs_certificate.version != Version::V1 {
        return false;
    }
    let intermediates: Vec<Certificate> = intermediates.iter().filter_map(current).collect();
    let mut last = &server;
    for depth in 0..=MAX_DEPTH {
        // A root of version 1 cannot say that it is an authority; the user's trust says so.
        let may_be_root = |root: &Certificate| root.tbs_certificate.version == Version::V1 || is_authority(root, depth);
        if roots.iter().any(|root| may_be_root(root) && has_issued(root, last, algorithms)) {
            return true;
        }
        match intermediates.iter().find(|issuer| is_authority(issuer, depth) && has_issued(issuer, last, algorithms)) {
            Some(issuer) => last = issuer,
            None => break,
        }
    }
    false
}

/// Whether it may issue certificates with `depth` authorities below it, and has no other restriction.
fn is_authority(certificate: &Certificate, depth: usize) -> bool {
    let content = &certificate.tbs_certificate;
    let known = [
        BasicConstraints::OID,
        KeyUsage::OID,
        SubjectKeyIdentifier::OID,
        AuthorityKeyIdentifier::OID,
        SubjectAltName::OID,
    ];
    let Ok(Some((_, basic))) = content.get::<BasicConstraints>() else { return false };
    basic.ca
        && basic.path_len_constraint.is_none_or(|most| depth <= most.into())
        && content.get::<KeyUsage>().is_ok_and(|usage| usage.is_none_or(|(_, usage)| usage.key_cert_sign()))
        && content.extensions.iter().flatten().all(|extension| known.contains(&extension.extn_id))
}

fn has_issued(issuer: &Certificate, certificate: &Certificate, algorithms: Algorithms) -> bool {
    let (Ok(content), Some(signature)) = (certificate.tbs_certificate.to_der(), certificate.signature.as_bytes())
    else {
        return false;
    };
    let named =
        algorithms.iter().filter(|algorithm| is_named(&certificate.signature_algorithm, &algorithm.signature_alg_id()));
    issuer.tbs_certificate.subject == certificate.tbs_certificate.issuer
        && verifies(issuer, &content, signature, &named.copied().collect::<Vec<_>>())
}

/// Whether the key in a certificate has signed a message with one of these algorithms.
pub(super) fn has_signed(signer: &CertificateDer, message: &[u8], signature: &[u8], algorithms: Algorithms) -> bool {
    Certificate::from_der(signer).is_ok_and(|signer| verifies(&signer, message, signature, algorithms))
}

fn verifies(signer: &Certificate, message: &[u8], signature: &[u8], algorithms: Algorithms) -> bool {
    let key = &signer.tbs_certificate.subject_public_key_info;
    let mut fitting = algorithms.iter().filter(|algorithm| is_named(&key.algorithm, &algorithm.public_key_alg_id()));
    fitting.any(|algorithm| algorithm.verify_signature(key.subject_public_key.raw_bytes(), message, signature).is_ok())
}

/// rustls gives an identifier without the two bytes that open its sequence.
fn is_named(identifier: &AlgorithmIdentifierOwned, content: &[u8]) -> bool {
    identifier.to_der().is_ok_and(|bytes| bytes.get(2..) == Some(content))
}

pub(super) fn public_key(certificate: &CertificateDer) -> Option<Vec<u8>> {
    Certificate::from_der(certificate).ok()?.tbs_certificate.subject_public_key_info.to_der().ok()
}

/// Whether the common name is that of the host. It counts only if no alternative name is of the host's kind.
pub(super) fn has_common_name(certificate: &CertificateDer, host: &ServerName) -> bool {
    let Ok(Certificate { tbs_certificate: content, .. }) = Certificate::from_der(certificate) else { return false };
    let is_address = matches!(host, ServerName::IpAddress(_));
    let is_alike = |name: &GeneralName| match name {
        GeneralName::DnsName(_) => !is_address,
        GeneralName::IpAddress(_) => is_address,
        _ => false,
    };
    if !content.get::<SubjectAltName>().is_ok_and(|names| names.is_none_or(|(_, names)| !names.0.iter().any(is_alike)))
    {
        return false;
    }
    let mut attributes = content.subject.0.iter().flat_map(|part| part.0.iter());
    let Some(name) = attributes.find(|attribute| attribute.oid == COMMON_NAME) else { return false };
    let (name, host) = (name.value.value(), host.to_str());
    match (name.strip_prefix(b"*."), host.split_once('.')) {
        (Some(domain), Some((_, own))) if !is_address => domain.eq_ignore_ascii_case(own.as_bytes()),
        _ => name.eq_ignore_ascii_case(host.as_bytes()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rustls::pki_types::pem::PemObject;
    use std::process::Command;
    use std::time::Duration;

    /// `impostor` has the name of `root`, and `clerk` is no authority.
    const RECIPE: &str = r#"
        key() { openssl req -new -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout "$1.key" -subj "/CN=$2" "${@:3}"; }
        issue() { key "$1" "$2" | openssl x509 -req -CA "$3.crt" -CAkey "$3.key" -set_serial 1 -out "$1.crt" "${@:4}"; }
        key root root -x509 -out root.crt; key impostor root -x509 -out impostor.crt; key own db.example -x509 -out own.crt
        issue middle middle root -extfile <(echo basicConstraints=CA:TRUE)
        issue clerk clerk root -extfile <(echo basicConstraints=CA:FALSE)
        issue named db.example root -extfile <(echo subjectAltName=DNS:other.example)
        issue direct '*.example' root; issue far db.example middle; issue forged db.example clerk"#;

    #[test]
    #[ignore = "needs openssl"]
    fn plain_certificates_are_trusted_only_with_a_sound_chain() {
        let folder = tempfile::tempdir().unwrap();
        assert!(Command::new("bash").args(["-ec", RECIPE]).current_dir(&folder).output().unwrap().status.success());
        let read = |name: &str| CertificateDer::from_pem_file(folder.path().join(format!("{name}.crt"))).unwrap();
        #[expect(deprecated, reason = "ring is the provider in use")]
        let algorithms = rustls::crypto::ring::default_provider().signature_verification_algorithms.all;
        let later = UnixTime::since_unix_epoch(Duration::from_secs(UnixTime::now().as_secs() + 100 * 86_400));
        let is_plain = |name| Certificate::from_der(&read(name)).unwrap().tbs_certificate.version == Version::V1;
        for (server, root, is_sound) in [
            ("own", "own", true),
            // From version 3.2 on, openssl makes no certificates of version 1.
            ("direct", "root", is_plain("direct")),
            ("far", "root", is_plain("far")),
            ("own", "root", false),
            ("direct", "impostor", false),
            ("forged", "root", false),
        ] {
            let is_trusted = |now| {
                is_plainly_trusted(&read(server), &[read("clerk"), read("middle")], &[read(root)], now, algorithms)
            };
            assert_eq!((is_trusted(UnixTime::now()), is_trusted(later)), (is_sound, false), "{server} under {root}");
        }
        for (server, host, fits) in [
            ("own", "DB.example", true),
            ("own", "db.example.org", false),
            ("direct", "db.example", true),
            ("direct", "a.db.example", false),
            ("named", "db.example", false),
        ] {
            assert_eq!(has_common_name(&read(server), &host.try_into().unwrap()), fits, "{server} for {host}");
        }
    }
}

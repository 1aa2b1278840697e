//! Handshakes in memory, with stores made by Java's `keytool` and by `openssl`.

use std::process::Command;
use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConnection, Connection, RootCertStore, ServerConfig, ServerConnection};

use super::*;

struct Pki {
    dir: tempfile::TempDir,
    ca: CertifiedIssuer<'static, KeyPair>,
}

fn ca_params(name: &str) -> CertificateParams {
    let mut params = CertificateParams::new([name.to_owned()]).unwrap();
    params.distinguished_name.push(DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params
}

impl Pki {
    fn new() -> Self {
        let ca = CertifiedIssuer::self_signed(ca_params("ca"), KeyPair::generate().unwrap());
        let pki = Self { dir: tempfile::tempdir().unwrap(), ca: ca.unwrap() };
        let key = KeyPair::generate().unwrap();
        let client = CertificateParams::default().signed_by(&key, &pki.ca).unwrap();
        pki.write("ca.pem", pki.ca.pem());
        pki.write("client.pem", client.pem());
        pki.write("client.key", key.serialize_pem());
        pki
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> Option<Material> {
        std::fs::write(self.dir.path().join(name), bytes).unwrap();
        self.file(name)
    }

    fn file(&self, name: &str) -> Option<Material> {
        Some(Material::File(self.dir.path().join(name)))
    }

    fn run(&self, line: &str) {
        let words: Vec<_> = line.split_whitespace().collect();
        let output = Command::new(words[0]).args(&words[1..]).current_dir(&self.dir).output();
        let output = output.unwrap_or_else(|error| panic!("install {}: {error}", words[0]));
        assert!(output.status.success(), "{line}: {output:?}");
    }

    fn trusting(&self) -> TlsSettings {
        TlsSettings { trust_store: self.file("ca.pem"), ..TlsSettings::default() }
    }

    /// A server named `db`.
    fn server(&self, wants_client: bool, expired: bool) -> ServerConfig {
        let key = KeyPair::generate().unwrap();
        let mut params = CertificateParams::new(["db".to_owned()]).unwrap();
        if expired {
            params.not_after = rcgen::date_time_ymd(2001, 1, 1);
        }
        self.server_with(&params.signed_by(&key, &self.ca).unwrap(), &key, wants_client)
    }

    fn server_with(&self, cert: &rcgen::Certificate, key: &KeyPair, mutual: bool) -> ServerConfig {
        let provider = Arc::new(provider::with_ciphers(&[]).unwrap());
        let mut roots = RootCertStore::empty();
        roots.add(self.ca.der().clone()).unwrap();
        let clients = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
        let clients = if mutual { clients } else { clients.allow_unauthenticated() };
        let key = PrivatePkcs8KeyDer::from(key.serialize_der());
        ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_client_cert_verifier(clients.build().unwrap())
            .with_single_cert(vec![cert.der().clone()], key.into())
            .unwrap()
    }
}

/// The negotiated cipher, or the client's explanation.
fn handshake(settings: &TlsSettings, name: &str, server: ServerConfig) -> Result<String, String> {
    fn pass(from: &mut Connection, to: &mut Connection) -> Result<(), rustls::Error> {
        let mut bytes = Vec::new();
        while from.wants_write() {
            from.write_tls(&mut bytes).unwrap();
        }
        let mut bytes = bytes.as_slice();
        while !bytes.is_empty() {
            to.read_tls(&mut bytes).unwrap();
            to.process_new_packets()?;
        }
        Ok(())
    }
    let config = Arc::new(settings.client_config().map_err(|error| error.to_string())?);
    let name = name.to_owned().try_into().unwrap();
    let mut client = ClientConnection::new(config, name).unwrap().into();
    let mut server = ServerConnection::new(Arc::new(server)).unwrap().into();
    for _ in 0..3 {
        // The server's refusal reaches the client as an alert.
        pass(&mut client, &mut server).ok();
        pass(&mut server, &mut client)
            .map_err(|error| explain(&std::io::Error::other(error)).unwrap())?;
    }
    assert!(!server.is_handshaking());
    Ok(format!("{:?}", client.negotiated_cipher_suite().unwrap().suite()))
}

#[track_caller]
fn assert_refused(outcome: Result<String, String>, cause: &str) {
    let message = outcome.unwrap_err();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn each_failed_check_names_its_cause() {
    let (pki, other) = (Pki::new(), Pki::new());
    let plain = || pki.server(false, false);
    handshake(&pki.trusting(), "db", plain()).unwrap();
    assert_refused(handshake(&other.trusting(), "db", plain()), "trusted CA");
    assert_refused(handshake(&TlsSettings::default(), "db", plain()), "trusted CA");
    assert_refused(handshake(&pki.trusting(), "web", plain()), "host name web (it is for db)");
    assert_refused(handshake(&pki.trusting(), "db", pki.server(false, true)), "expired");
    assert_refused(handshake(&pki.trusting(), "db", pki.server(true, false)), "client certificate");
}

#[test]
fn skipping_the_host_name_still_checks_the_ca() {
    let (pki, other) = (Pki::new(), Pki::new());
    let settings = TlsSettings { skip_hostname_check: true, ..pki.trusting() };
    handshake(&settings, "web", pki.server(false, false)).unwrap();
    assert_refused(handshake(&settings, "web", other.server(false, false)), "trusted CA");
    let insecure = TlsSettings { insecure: true, ..pki.trusting() };
    handshake(&insecure, "web", other.server(false, true)).unwrap();
    assert!(pki.trusting().verifies_peer());
    assert!(!settings.verifies_peer() && !insecure.verifies_peer());
}

#[test]
fn a_self_signed_ca_serves_only_while_trusted_valid_and_named() {
    let (pki, key) = (Pki::new(), KeyPair::generate().unwrap());
    let mut params = ca_params("db");
    let fresh = params.self_signed(&key).unwrap();
    params.not_after = rcgen::date_time_ymd(2001, 1, 1);
    let expired = params.self_signed(&key).unwrap();
    let trust_store = pki.write("both.pem", fresh.pem() + &expired.pem());
    let settings = TlsSettings { trust_store, ..TlsSettings::default() };
    let server = |certificate| pki.server_with(certificate, &key, false);
    handshake(&settings, "db", server(&fresh)).unwrap();
    assert_refused(handshake(&settings, "web", server(&fresh)), "host name");
    assert_refused(handshake(&settings, "db", server(&expired)), "expired");
    assert_refused(handshake(&pki.trusting(), "db", server(&fresh)), "trusted CA");
}

#[test]
fn pem_is_read_however_it_was_saved() {
    let pki = Pki::new();
    let pem = pki.ca.pem();
    let marked = format!("\u{feff}{}", pem.replace('\n', "\r\n"));
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        format!("Bag Attributes\n  {}", pem.replace('\n', "\n  ")).into_bytes(),
        pki.ca.der().to_vec(),
    ] {
        let settings = TlsSettings { trust_store: pki.write("saved", bytes), ..pki.trusting() };
        handshake(&settings, "db", pki.server(false, false)).unwrap();
    }
}

#[test]
fn a_pem_key_must_match_its_certificate() {
    let (pki, other) = (Pki::new(), Pki::new());
    let certificate = pki.file("client.pem");
    let mut settings = TlsSettings { certificate, key: pki.file("client.key"), ..pki.trusting() };
    handshake(&settings, "db", pki.server(true, false)).unwrap();
    settings.key = other.file("client.key");
    assert_refused(handshake(&settings, "db", pki.server(true, false)), "does not belong");
}

#[test]
fn java_stores_open_with_their_password_alone() {
    let pki = Pki::new();
    pki.run("openssl pkcs12 -export -in client.pem -inkey client.key -out key.p12 -passout pass:changeit");
    pki.run(
        "keytool -importkeystore -srckeystore key.p12 -srcstorepass changeit \
         -destkeystore key.jks -deststoretype JKS -deststorepass changeit",
    );
    for (extension, kind) in [("p12", "PKCS12"), ("jks", "JKS")] {
        pki.run(&format!(
            "keytool -importcert -noprompt -file ca.pem -keystore trust.{extension} \
             -storetype {kind} -storepass changeit"
        ));
        let mut settings = TlsSettings {
            trust_store: pki.file(&format!("trust.{extension}")),
            trust_store_password: Some("changeit".into()),
            key_store: pki.file(&format!("key.{extension}")),
            key_store_password: Some("changeit".into()),
            ..TlsSettings::default()
        };
        handshake(&settings, "db", pki.server(true, false)).unwrap();
        settings.key_store_password = Some("mistaken".into());
        assert_refused(handshake(&settings, "db", pki.server(true, false)), "this password");

        let whole = std::fs::read(pki.dir.path().join(format!("key.{extension}"))).unwrap();
        settings.key_store_password = Some("changeit".into());
        for len in (0..whole.len()).step_by(37) {
            settings.key_store = pki.write("cut", &whole[..len]);
            assert!(settings.client_config().is_err(), "{extension} cut to {len}");
        }
    }
}

#[test]
fn protocols_and_ciphers_narrow_the_handshake() {
    let pki = Pki::new();
    let with = |protocols: &[&str], ciphers: &[&str]| {
        let owned = |names: &[&str]| names.iter().map(|name| name.to_string()).collect();
        let (protocols, ciphers) = (owned(protocols), owned(ciphers));
        let settings = TlsSettings { protocols, ciphers, ..pki.trusting() };
        handshake(&settings, "db", pki.server(false, false))
    };
    assert!(with(&["TLSv1.1", "TLSv1.2"], &[]).unwrap().starts_with("TLS_ECDHE"));
    let chacha = "TLS_CHACHA20_POLY1305_SHA256";
    assert_eq!(with(&[], &[chacha]).unwrap(), "TLS13_CHACHA20_POLY1305_SHA256");
    assert_refused(with(&["TLSv1.1"], &[]), "obsolete");
    assert_refused(with(&[], &["TLS_RSA_WITH_RC4_128_MD5"]), "no supported TLS cipher");
    assert_refused(with(&["TLSv1.2"], &[chacha]), "chosen TLS protocols");
}

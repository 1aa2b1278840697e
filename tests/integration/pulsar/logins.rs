//! TLS and authentication. Only the role `member` may write the topic that these tests use.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Command;
use std::sync::mpsc;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::Rig;
use crate::support::{Authority, Host, guest};

const CLASSES: &str = "org.apache.pulsar.client.impl.auth";

/// Has `ca.pem`, and `member.pem` and `member.key`.
fn rig(name: &'static str) -> Rig {
    let rig = Rig::new(name);
    let (certificate, key) = rig.broker.authority.issue("member");
    rig.write("ca.pem", rig.broker.authority.pem());
    rig.write("member.pem", certificate.pem());
    rig.write("member.key", key.serialize_pem());
    rig.source_spec(
        json!({"topicName": format!("public/private/{name}"), "configs": {"numbered": 1}}),
    );
    rig
}

fn over_tls(rig: &Rig, host: &str) -> Host {
    rig.host(&["run", "source.json", "--broker", &rig.broker.tls_url(host)])
}

fn logging_in(rig: &Rig, plugin: &str, params: &str) -> Host {
    let login = ["--client-auth-plugin", plugin, "--client-auth-params", params];
    over_tls(rig, "127.0.0.1").args(&["--tls-trust-cert-path", "ca.pem"]).args(&login)
}

#[test]
fn each_way_to_log_in_gives_the_role() {
    let rig = rig("each-login");
    let token = rig.broker.token("member", None);
    let file = format!("file://{}", rig.write("token", format!("\u{feff}{token}\r\n")).display());
    for (plugin, params) in [
        (&*format!("{CLASSES}.AuthenticationToken"), "token:${TOKEN}"),
        ("token", &file),
        (&format!("{CLASSES}.AuthenticationTls"), "tlsCertFile:member.pem,tlsKeyFile:member.key"),
        (
            &format!("{CLASSES}.AuthenticationBasic"),
            r#"{"userId": "member", "password": "${PASSWORD}"}"#,
        ),
        ("method:password", r#"{"open": "${WORD}"}"#),
    ] {
        let host = logging_in(&rig, plugin, params).env("TOKEN", &token).env("PASSWORD", "hunter2");
        host.env("WORD", "sesame").run().exits(0).never_shows("WARN").never_shows(&token);
    }
    let stats = rig.broker.admin("GET", "persistent/public/private/each-login/stats", Value::Null);
    assert_eq!(stats["msgInCounter"], 5);
}

#[test]
fn a_wrong_ca_and_a_wrong_host_name_are_named() {
    let rig = rig("wrong-tls");
    rig.write("other.pem", Authority::new().pem());
    let wrong_ca = over_tls(&rig, "127.0.0.1").args(&["--tls-trust-cert-path", "other.pem"]);
    wrong_ca.run().exits(2).logs("not signed by a trusted CA");

    let login = [
        "--tls-certificate",
        "member.pem",
        "--tls-key",
        "member.key",
        "--client-auth-plugin",
        "tls",
    ];
    let wrong_name =
        || over_tls(&rig, "localhost").args(&["--tls-trust-cert-path", "ca.pem"]).args(&login);
    wrong_name().run().exits(2).logs("not for the host name localhost (it is for 127.0.0.1)");
    wrong_name()
        .args(&["--hostname-verification-enabled", "false"])
        .run()
        .exits(0)
        .logs("host name is not verified");
    let insecure = over_tls(&rig, "localhost").args(&login).args(&["--tls_allow_insecure"]);
    insecure.run().exits(0).logs("certificate is not verified");
}

#[test]
fn a_refused_login_and_a_missing_permission_are_named() {
    let rig = rig("refused");
    let token = |role, seconds| {
        let token = rig.broker.token(role, seconds);
        logging_in(&rig, "token", &token)
            .run()
            .exits(2)
            .logs("holds a credential in clear text")
            .never_shows(&token)
    };
    token("member", Some(-600)).logs("the token expired at 20");
    token("stranger", None).logs(
        "public/private/public-default-refused-source-0-penstock-state: the role has no permission",
    );
    let wrong = logging_in(&rig, "basic", r#"{"userId": "member", "password": "mistaken"}"#).run();
    wrong.exits(2).logs("the broker refused the credentials").never_shows("mistaken");
    logging_in(&rig, "token", "${UNSET}").run().exits(2).logs("UNSET");

    let sink = rig.sink(json!({"inputs": ["public/private/refused"]})).run();
    sink.exits(2).logs(
        "cannot consume from persistent://public/private/refused: the role has no permission",
    );
}

#[test]
fn client_conf_gives_the_url_the_stores_and_the_protocol() {
    let rig = rig("client-conf");
    for line in [
        "openssl pkcs12 -export -in member.pem -inkey member.key -out key.p12 -passout pass:changeit",
        "keytool -importcert -noprompt -file ca.pem -keystore trust.jks -storetype JKS -storepass changeit",
    ] {
        let words: Vec<_> = line.split(' ').collect();
        let made =
            Command::new(words[0]).args(&words[1..]).current_dir(rig.path("")).output().unwrap();
        assert!(made.status.success(), "{made:?}");
    }
    let conf = format!(
        "\u{feff}# As shipped\r\nwebServiceUrl=http://localhost:8080/\r\nbrokerServiceUrl={}/\r\n\
         authPlugin={CLASSES}.AuthenticationKeyStoreTls\r\n\
         authParams=keyStoreType:PKCS12,keyStorePath:key.p12,keyStorePassword:${{STORE}}\r\n\
         useKeyStoreTls=true\r\ntlsTrustCertsFilePath=\r\ntlsTrustStoreType=JKS\r\n\
         tlsTrustStorePath=trust.jks\r\ntlsTrustStorePassword=changeit\r\ntlsProtocols=TLSv1.2\r\n",
        rig.broker.tls_url("127.0.0.1")
    );
    rig.write("client.conf", conf);
    let localrun = || {
        let host = rig.host(&["sources", "localrun", "--source-config-file", "source.json"]);
        host.env("PULSAR_CLIENT_CONF", "client.conf").env("STORE", "changeit")
    };
    localrun().run().exits(0).never_shows("WARN");
    // The broker's key is not RSA.
    let unshared =
        localrun().args(&["--tls-ciphers", "TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256"]).run();
    unshared.exits(2).logs("shares no protocol version or cipher");
}

fn assert_token_is_replaced_on_the_same_connection(name: &'static str, params: &str) {
    const LIFETIME: u32 = 20;
    let rig = rig(name);
    let topic = format!("public/private/{name}");
    let stats = || rig.broker.admin("GET", &format!("persistent/{topic}/stats"), Value::Null);
    rig.broker.admin("PUT", &format!("persistent/{topic}"), Value::Null);
    rig.source_spec(json!({"topicName": topic, "configs": {"numbered": 1_000_000, "perRead": 1, "pauseMs": 100}}));
    // Compiles the connector, so that the token's life is not spent on that.
    rig.host(&["inspect", "source.json"]).run().exits(0);

    let expiry = std::time::Instant::now() + std::time::Duration::from_secs(LIFETIME.into());
    rig.write("token", rig.broker.token("member", Some(LIFETIME.into())));
    let secret = ["--secret", "token=file:token", "--secret-refresh", "100ms"];
    let mut source = logging_in(&rig, "token", params).args(&secret).spawn();
    source.wait_until("it publishes", |_| stats()["publishers"][0].is_object());
    let connection = stats()["publishers"][0]["address"].take();
    std::fs::rename(rig.write("fresh", rig.broker.token("member", None)), rig.path("token"))
        .unwrap();

    std::thread::sleep(expiry.saturating_duration_since(std::time::Instant::now()));
    let sent = stats()["msgInCounter"].as_u64().unwrap();
    source.wait_until("the broker has checked the token again", |_| {
        std::thread::sleep(std::time::Duration::from_millis(200));
        stats()["msgInCounter"].as_u64() > Some(sent + 40)
    });
    assert_eq!(stats()["publishers"][0]["address"], connection);
    source.stop(Signal::TERM).exits(0);
}

#[test]
fn a_token_file_is_read_again_when_the_token_expires() {
    assert_token_is_replaced_on_the_same_connection("refreshed-file", "file:token");
}

#[test]
fn a_rotated_secret_replaces_a_token_that_expires() {
    assert_token_is_replaced_on_the_same_connection("refreshed-secret", "token:${token}");
}

#[test]
fn a_secret_that_the_broker_login_uses_is_not_granted_to_the_connector() {
    let rig = Rig::new("withheld");
    rig.broker.topic("PUT", "withheld", Value::Null);
    rig.broker.admin(
        "POST",
        "persistent/public/default/withheld/permissions/member",
        json!(["produce"]),
    );
    let token = rig.broker.token("member", None);
    for name in ["TOKEN", "OTHER"] {
        let config = json!({"name": name}).to_string();
        let host =
            rig.run(&[&guest("ask_secret")]).env("TOKEN", &token).env("OTHER", "granted-value");
        let host = host.args(&[
            "--topic", "withheld", "--config", &config, "--secret", "TOKEN", "--secret", "OTHER",
        ]);
        host.args(&["--client-auth-plugin", "token", "--client-auth-params", "${TOKEN}"])
            .run()
            .exits(0);
    }
    let answers = rig.broker.read(json!({"topic": "withheld", "brief": true}));
    assert!(answers[0].as_str().unwrap().starts_with("failed"), "{answers:?}");
    assert!(answers[1].as_str().unwrap().contains("granted-value"), "{answers:?}");
}

/// A mock issuer, which gives `token` for one client secret and audience.
fn issuer(token: String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let endpoint = format!("{url}/token");
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let mut stream = BufReader::new(stream.unwrap());
            let head: Vec<_> = stream
                .by_ref()
                .lines()
                .map(Result::unwrap)
                .take_while(|line| !line.is_empty())
                .collect();
            let length =
                head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
            let mut form = String::new();
            stream.by_ref().take(length.unwrap_or(0)).read_to_string(&mut form).unwrap();
            let expected =
                "grant_type=client_credentials&client_id=me&client_secret=a%26b+c&audience=pulsar";
            let (status, body) = match head[0].split(' ').nth(1).unwrap() {
                "/.well-known/openid-configuration" => (200, json!({"token_endpoint": endpoint})),
                "/token" if form == expected => {
                    (200, json!({"access_token": token, "expires_in": 600}))
                }
                _ => (401, json!({"error": "invalid_client", "error_description": form})),
            };
            write!(stream.get_mut(), "HTTP/1.0 {status} \r\n\r\n{body}").unwrap();
        }
    });
    url
}

#[test]
fn oauth2_trades_a_client_secret_for_a_token() {
    let rig = rig("oauth2");
    let (plugin, url) = (
        format!("{CLASSES}.oauth2.AuthenticationOAuth2"),
        issuer(rig.broker.token("member", None)),
    );
    let with_secret = |secret| {
        let key =
            rig.write("key.json", json!({"client_id": "me", "client_secret": secret}).to_string());
        let params = json!({"issuerUrl": url, "privateKey": format!("file://{}", key.display()), "audience": "pulsar"});
        logging_in(&rig, &plugin, &params.to_string()).run()
    };
    with_secret("a&b c").exits(0);
    with_secret("mistaken")
        .exits(2)
        .logs("401 Unauthorized (invalid_client)")
        .never_shows("mistaken");
}

/// A port that leads to `target`, and the means to end its connections.
fn relay(target: String) -> (u16, impl Fn()) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (port, (opened, streams)) = (listener.local_addr().unwrap().port(), mpsc::channel());
    std::thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let far = TcpStream::connect(&target).unwrap();
            for (from, to) in [(&near, &far), (&far, &near)] {
                let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                std::thread::spawn(move || std::io::copy(&mut from, &mut to));
            }
            opened.send(near).ok();
        }
    });
    (port, move || streams.try_iter().for_each(|near| drop(near.shutdown(Shutdown::Both))))
}

#[test]
fn the_trust_store_and_the_certificate_are_read_again_for_a_new_connection() {
    let rig = rig("renewed");
    let (port, cut) = relay(rig.broker.tls_url("127.0.0.1").replace("pulsar+ssl://", ""));
    rig.sink_spec(json!({"inputs": ["public/private/renewed"]}));
    let mut sink = rig
        .host(&["run", "sink.json", "--broker", &format!("pulsar+ssl://127.0.0.1:{port}")])
        .args(&["--discovery-interval", "100ms", "--tls-trust-cert-path", "ca.pem"])
        .args(&["--client-auth-plugin", "tls"])
        .args(&["--tls-certificate", "member.pem", "--tls-key", "member.key"])
        .spawn();
    logging_in(&rig, "tls", "tlsCertFile:member.pem,tlsKeyFile:member.key").run().exits(0);
    rig.wait_for_records(&mut sink, 1);

    rig.write("ca.pem", Authority::new().pem());
    cut();
    sink.wait_for_log("not signed by a trusted CA");

    let (certificate, key) = rig.broker.authority.issue("stranger");
    rig.write("member.pem", certificate.pem());
    rig.write("ca.pem", rig.broker.authority.pem());
    sink.wait_for_log("goes on with the earlier files: the client key does not belong");
    rig.write("member.key", key.serialize_pem());
    sink.wait_for_log("the role has no permission");
}

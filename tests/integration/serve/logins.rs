//! The ways to authenticate, and HTTPS.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::SystemTime;

use base64::prelude::*;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use serde_json::{Value, json};

use super::rig::{
    self, Answer, ROOT, TOKEN_KEY, Worker, hs256, http_reply, http_server, jwt, serve, with_tokens,
};
use crate::support::{Authority, Scene, wait_until};
use crate::vault::Vault;

/// Only a superuser may have it, and a refusal of another role names that role.
fn ask(worker: &Worker, authorization: &str) -> Answer {
    worker.send("GET", "/admin/v3/sinks/a/b", &format!("Authorization: {authorization}\r\n"), b"")
}

fn bearer(worker: &Worker, token: &str) -> Answer {
    ask(worker, &format!("Bearer {token}"))
}

fn openssl(scene: &Scene, line: &str, input: &[u8]) -> std::process::Output {
    let mut command = Command::new("openssl");
    command.args(line.split(' ')).current_dir(scene.path(".")).stdin(Stdio::piped());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    child.wait_with_output().unwrap()
}

#[test]
fn a_token_needs_the_keys_signature_its_time_and_its_audience() {
    let scene = Scene::new();
    scene.write("secret.key", TOKEN_KEY);
    assert!(openssl(&scene, "genrsa -out private.pem 2048", b"").status.success());
    let public = openssl(&scene, "pkey -in private.pem -pubout -outform DER", b"").stdout;
    let file = format!("file://{}", scene.write("public.der", &public).display());
    let properties =
        json!({"tokenSecretKey": "secret.key", "tokenPublicKey": file, "tokenAudience": "workers"});
    let class = "org.apache.pulsar.broker.authentication.AuthenticationProviderToken";
    let worker = Worker::start(serve(
        &scene,
        with_tokens(json!({"properties": properties, "authenticationProviders": [class]})),
    ));

    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let claims = |more| rig::merged(json!({"sub": ROOT, "aud": ["other", "workers"]}), more);
    let good = claims(json!({"exp": now + 600}));
    let rs256 = jwt("RS256", good.clone(), |text| {
        openssl(&scene, "dgst -sha256 -sign private.pem", text).stdout
    });
    bearer(&worker, &rs256).is(200);
    bearer(&worker, &hs256(TOKEN_KEY, good.clone())).is(200);
    let with_public_key = |text: &[u8]| {
        ring::hmac::sign(&ring::hmac::Key::new(ring::hmac::HMAC_SHA256, &public), text)
            .as_ref()
            .to_vec()
    };
    for (token, reason) in [
        (hs256("another key", good.clone()), "signature is wrong"),
        (jwt("HS256", good.clone(), with_public_key), "signature is wrong"),
        (jwt("RS256", good.clone(), |_| vec![0; 256]), "signature is wrong"),
        (jwt("none", good, |_| Vec::new()), "algorithm"),
        (hs256(TOKEN_KEY, claims(json!({"exp": now - 1}))), "expired"),
        (hs256(TOKEN_KEY, claims(json!({"exp": "never"}))), "expired"),
        (hs256(TOKEN_KEY, claims(json!({"nbf": now + 600}))), "not valid yet"),
        (hs256(TOKEN_KEY, claims(json!({"aud": "other"}))), "another audience"),
        (hs256(TOKEN_KEY, claims(json!({"sub": Value::Null}))), "names no role"),
        (hs256(TOKEN_KEY, claims(json!({"sub": ""}))), "role is empty"),
        (hs256(TOKEN_KEY, json!([1])), "another audience"),
        ("a.b".into(), "not a JWT"),
    ] {
        bearer(&worker, &token).is(401).says(reason);
    }
}

#[test]
fn an_elliptic_key_in_pem_verifies_tokens_that_name_the_role_in_another_claim() {
    let (scene, key, random) = (
        Scene::new(),
        rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap(),
        ring::rand::SystemRandom::new(),
    );
    scene.write("public.pem", key.public_key_pem().replace('\n', "\r\n"));
    let mut properties = json!({"tokenPublicKey": "public.pem", "tokenAuthClaim": "roles"});
    serve(&scene, with_tokens(json!({"properties": properties})))
        .run()
        .exits(2)
        .logs("not a key for RS256");
    properties["tokenPublicAlg"] = "ES256".into();
    let worker = Worker::start(serve(&scene, with_tokens(json!({"properties": properties}))));
    let signer =
        EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, &key.serialize_der(), &random)
            .unwrap();
    let token = jwt("ES256", json!({"sub": ROOT, "roles": ["guest"]}), |text| {
        signer.sign(&random, text).unwrap().as_ref().to_vec()
    });
    bearer(&worker, &token).is(401).says("the role `guest` lacks");
}

#[test]
fn https_takes_client_certificates_beside_tokens_in_the_chosen_protocol() {
    let (scene, authority) = (Scene::new(), Authority::new());
    scene.write("ca.pem", authority.pem());
    for (file, issuer, name) in [
        ("worker", &authority, "127.0.0.1"),
        ("root", &authority, ROOT),
        ("guest", &authority, "guest"),
        ("forged", &Authority::new(), ROOT),
    ] {
        let (certificate, key) = issuer.issue(name);
        scene.write(&format!("{file}.pem"), certificate.pem());
        scene.write(&format!("{file}.key"), key.serialize_pem());
    }
    let settings = with_tokens(json!({
        "authenticationProviders": ["token", "tls"], "workerPort": null, "workerPortTls": 0, "tlsProtocols": ["TLSv1.3"],
        "tlsCertificateFilePath": "worker.pem", "tlsKeyFilePath": "worker.key", "tlsTrustCertsFilePath": "ca.pem",
    }));
    scene.write("worker.json", settings.to_string());
    let mut worker = scene.host(&["serve", "worker.json"]).spawn();
    let port = rig::port_in_log(&mut worker, "https");
    assert!(!worker.log().contains("http://"));

    let url = format!("https://127.0.0.1:{port}");
    let list = |login: &[&str]| {
        scene
            .host(&["--admin-url", &url, "--tls-trust-cert-path", "ca.pem"])
            .args(login)
            .args(&["sinks", "list"])
    };
    let certified = |file| {
        list(&[
            "--auth-plugin",
            "tls",
            "--auth-params",
            &format!("tlsCertFile:{file}.pem,tlsKeyFile:{file}.key"),
        ])
        .run()
    };
    certified("root").exits(0).prints("[]");
    certified("guest").exits(2).logs("the role `guest` lacks");
    certified("forged").exits(1).logs("cannot reach a worker");
    list(&[]).run().exits(2).logs("authentication is required");
    list(&[]).env("PENSTOCK_TOKEN", rig::token(ROOT)).run().exits(0);
    scene.write("token", rig::token(ROOT) + "\r\n");
    list(&["--auth-plugin", "token", "--auth-params", "file:token"]).run().exits(0);

    let shakes_hands = |version| {
        openssl(&scene, &format!("s_client -connect 127.0.0.1:{port} -{version}"), b"")
            .status
            .success()
    };
    assert_eq!((shakes_hands("tls1_3"), shakes_hands("tls1_2")), (true, false));
}

#[test]
fn a_vault_token_gives_its_role_until_it_is_revoked() {
    let (scene, vault) = (Scene::new(), Vault::shared());
    vault.post("sys/auth/workers", json!({"type": "approle"}));
    vault.post("auth/workers/role/r", json!({"token_ttl": "10m"}));
    vault.post("auth/workers/role/r/role-id", json!({"role_id": "r"}));
    let proof =
        vault.post("auth/workers/role/r/secret-id", json!({"metadata": r#"{"role": "root"}"#}));
    let issued = |reply: Value| reply["auth"]["client_token"].as_str().unwrap().to_owned();
    let logged_in = issued(vault.post(
        "auth/workers/login",
        json!({"role_id": "r", "secret_id": proof["data"]["secret_id"]}),
    ));
    let created = issued(
        vault.post("auth/token/create", json!({"meta": {"role": ROOT}, "display_name": "made"})),
    );

    let settings = |login| {
        with_tokens(
            json!({"authenticationProviders": ["token", "vault"], "vaultAuthentication": login}),
        )
    };
    serve(&scene, settings(json!({"url": vault.address(), "cacheSeconds": 61})))
        .run()
        .exits(2)
        .logs("60 at most");
    let worker = Worker::start(serve(
        &scene,
        settings(
            json!({"url": vault.address(), "cacheSeconds": 1, "authMounts": ["workers", "token"]}),
        ),
    ));
    bearer(&worker, &rig::token(ROOT)).is(200);
    bearer(&worker, &logged_in).is(200);
    bearer(&worker, &created).is(401).says("the role `token-made` lacks");
    bearer(&worker, "s.unknown").is(401).says("Vault does not know the token");
    vault.post("auth/token/revoke", json!({"token": logged_in}));
    wait_until("the token is refused", || bearer(&worker, &logged_in).status == 401);
    assert!(!worker.process.log().contains(&logged_in));

    drop(worker);
    let worker = Worker::start(serve(
        &scene,
        settings(json!({"url": vault.address(), "trustCreatedTokens": true})),
    ));
    bearer(&worker, &created).is(200);
}

#[test]
fn a_vault_token_counts_only_from_the_chosen_mounts() {
    let vault = Vault::shared();
    let log_in = |mount: &str| {
        vault.post(&format!("sys/auth/{mount}"), json!({"type": "approle"}));
        vault.post(&format!("auth/{mount}/role/r"), json!({"token_ttl": "10m"}));
        vault.post(&format!("auth/{mount}/role/r/role-id"), json!({"role_id": "r"}));
        let metadata = json!({"metadata": r#"{"role": "root"}"#});
        let proof = vault.post(&format!("auth/{mount}/role/r/secret-id"), metadata);
        let proof = json!({"role_id": "r", "secret_id": proof["data"]["secret_id"]});
        let reply = vault.post(&format!("auth/{mount}/login"), proof);
        reply["auth"]["client_token"].as_str().unwrap().to_owned()
    };
    let created = vault.token(json!({"meta": {"role": ROOT}}));
    // `oci` and `okta` are among Vault's default paths, and no other test mounts them.
    let tokens = [log_in("oci"), log_in("a-team"), log_in("okta/a-team"), created];
    for (mounts, statuses) in
        [(Value::Null, [200, 401, 401, 200]), (json!(["auth/a-team/"]), [401, 200, 401, 401])]
    {
        let (scene, login) = (
            Scene::new(),
            json!({"url": vault.address(), "authMounts": mounts, "trustCreatedTokens": true}),
        );
        let settings = json!({"authenticationProviders": ["vault"], "vaultAuthentication": login});
        let worker = Worker::start(serve(&scene, with_tokens(settings)));
        assert_eq!(tokens.each_ref().map(|token| bearer(&worker, token).status), statuses);
        bearer(&worker, &tokens[2]).says("`vaultAuthentication.authMounts` does not list");
    }
}

/// Vault's free edition has no namespaces, so a small server gives its answer.
#[test]
fn only_the_chosen_vault_namespace_counts() {
    let port = http_server(|head| {
        let mut data = json!({"path": "auth/jwt/login", "meta": {"role": ROOT}});
        let token = head.lines().find_map(|line| line.strip_prefix("x-vault-token: ")).unwrap();
        if token != "root" {
            data["namespace_path"] = token.into();
        }
        http_reply("200 OK", json!({"data": data}).to_string().as_bytes())
    });
    for (namespace, statuses) in [(Value::Null, [200, 401, 401]), (json!("ops"), [401, 200, 401])] {
        let login = json!({"url": format!("http://127.0.0.1:{port}"), "namespace": namespace});
        let settings = json!({"authenticationProviders": ["vault"], "vaultAuthentication": login});
        let scene = Scene::new();
        let worker = Worker::start(serve(&scene, with_tokens(settings)));
        let tokens = ["root", "ops/", "ops/team/"];
        assert_eq!(tokens.map(|token| bearer(&worker, token).status), statuses);
        bearer(&worker, "team/").says("`vaultAuthentication.namespace`");
    }
}

#[test]
fn an_http_endpoint_is_passed_the_credentials_and_answers_with_the_role() {
    let basic = |login| format!("Basic {}", BASE64_STANDARD.encode(login));
    let (known, asked) = (basic("user:right"), Arc::new(AtomicUsize::new(0)));
    let counted = asked.clone();
    let port = http_server(move |head| {
        counted.fetch_add(1, SeqCst);
        match head {
            _ if head.contains(&known) => http_reply("200 OK", br#"{"role": "root"}"#),
            _ if head.contains("Bearer vague") => http_reply("200 OK", b"{}"),
            _ if head.contains("Bearer broken") => http_reply("500 Oops", br#"{"role": "root"}"#),
            _ => http_reply("401 No", b""),
        }
    });
    let login = json!({"url": format!("http://127.0.0.1:{port}/whoami"), "cacheSeconds": 60});
    let scene = Scene::new();
    let worker = Worker::start(serve(
        &scene,
        with_tokens(
            json!({"authenticationProviders": ["token", "http"], "httpAuthentication": login}),
        ),
    ));
    ask(&worker, &basic("user:right")).is(200);
    ask(&worker, &basic("user:right")).is(200);
    bearer(&worker, &rig::token(ROOT)).is(200);
    assert_eq!(
        asked.load(SeqCst),
        1,
        "its answer is cached, and a token that is good never reaches it"
    );
    ask(&worker, &basic("user:wrong")).is(401);
    bearer(&worker, "vague").is(401);
    bearer(&worker, "broken").is(503);
}

/// These are why the checks are our own: `jsonwebtoken` 12 decides each of them the other way.
#[test]
fn a_token_may_list_its_roles_and_have_any_header_but_crit() {
    let scene = Scene::new();
    let worker = Worker::start(serve(&scene, with_tokens(json!({}))));
    let key = ring::hmac::Key::new(ring::hmac::HMAC_SHA256, TOKEN_KEY.as_bytes());
    for (header, claims, status) in [
        (json!({}), json!({"sub": [ROOT, "guest"]}), 200),
        (json!({}), json!({"nbf": -1}), 200),
        (json!({"kid": 7}), json!({}), 200),
        (json!({"crit": ["b64"], "b64": true}), json!({}), 401),
        (json!({"crit": null}), json!({}), 401),
    ] {
        let header = rig::merged(json!({"alg": "HS256"}), header);
        let claims = rig::merged(json!({"sub": ROOT}), claims);
        let signed =
            [header, claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let signature = BASE64_URL_SAFE_NO_PAD.encode(ring::hmac::sign(&key, signed.as_bytes()));
        bearer(&worker, &format!("{signed}.{signature}")).is(status);
    }
}

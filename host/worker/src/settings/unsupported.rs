//! The keys of Pulsar's `WorkerConfig` that the worker does not act on. One that bears on security or
//! on what happens to data is refused, unless it has Pulsar's stock value.

use anyhow::bail;
use penstock_spec::{child_path, read_bool, scalar_text};
use serde_json::{Value, json};

const NO_PODS: &str = "connectors run in this process, with the worker's login on the broker. \
                       Remove the key, or give each a pod with `host kubernetes`";
const NO_BOOKKEEPER: &str = "checkpoints are kept in topics, and those in another store are not \
                             read. Remove the key to start without them";

/// A key, the values that change nothing in Pulsar, and what to do in place of any other.
const REFUSED: &[(&str, &[&str], &str)] = &[
    (
        "authorizationProvider",
        &["org.apache.pulsar.broker.authorization.PulsarAuthorizationProvider"],
        "a Java class cannot be loaded. Write its rules under `superUserRoles` and `tenants`, and \
         remove the key",
    ),
    (
        "tlsAllowInsecureConnection",
        &[],
        "certificates are verified. Name their authorities in `tlsTrustCertsFilePath` and \
         `brokerClientTrustCertsFilePath`, and remove the key",
    ),
    (
        "tlsEnabledWithKeyStore",
        &[],
        "the worker's certificate and key are PEM files. Export them from the store, name them in \
         `tlsCertificateFilePath` and `tlsKeyFilePath`, and remove the key",
    ),
    (
        "webServiceHaProxyProtocolEnabled",
        &[],
        "the PROXY protocol is not spoken. Have the load balancer send X-Forwarded-For, set \
         `webServiceTrustXForwardedFor`, and remove the key",
    ),
    (
        "secretsProviderConfiguratorClassName",
        &[
            "org.apache.pulsar.functions.secretsproviderconfigurator.DefaultSecretsProviderConfigurator",
        ],
        "a Java class cannot be loaded. Say where each tenant's secrets are under \
         `tenants.NAME.secrets`, and remove the key",
    ),
    (
        "functionAuthProviderClassName",
        &[],
        "connectors use the worker's login on the broker. Give roles `produce` and `consume` under \
         `tenants`, and remove the key",
    ),
    (
        "functionRuntimeFactoryClassName",
        &[
            "org.apache.pulsar.functions.runtime.process.ProcessRuntimeFactory",
            "org.apache.pulsar.functions.runtime.thread.ThreadRuntimeFactory",
        ],
        NO_PODS,
    ),
    ("kubernetesContainerFactory", &[], NO_PODS),
    ("runtimeCustomizerClassName", &[], NO_PODS),
    ("functionsWorkerServiceNarPackage", &[], "a Java worker cannot be loaded. Remove the key"),
    ("stateStorageServiceUrl", &[], NO_BOOKKEEPER),
    (
        "stateStorageProviderImplementation",
        &["org.apache.pulsar.functions.instance.state.BKStateStoreProviderImpl"],
        NO_BOOKKEEPER,
    ),
    (
        "functionMetadataTopicName",
        &["metadata"],
        "all the workers of a namespace share their connectors. Give each cluster of workers a \
         namespace of its own, and remove the key",
    ),
];

/// A key with a word that starts with one of these is taken to bear on security. That catches a
/// misspelt or misplaced key, and one of a later Pulsar.
const SECURITY_WORDS: &[&str] = &[
    "auth",
    "cert",
    "encrypt",
    "password",
    "permission",
    "role",
    "sasl",
    "secret",
    "ssl",
    "tls",
    "token",
];

/// These have such a word, and protect nothing here.
const HARMLESS: &[&str] = &[
    // The worker does not talk to BookKeeper.
    "bookkeeperClientAuthenticationParameters",
    "bookkeeperClientAuthenticationParametersName",
    "bookkeeperClientAuthenticationPlugin",
    // They take effect only with a provider or a key that is refused.
    "saslJaasClientAllowedIds",
    "saslJaasServerRoleTokenSignerSecretPath",
    "saslJaasServerSectionName",
    "secretsProviderConfiguratorConfig",
    "tlsKeyStore",
    "tlsKeyStorePassword",
    "tlsKeyStoreType",
    "tlsTrustStore",
    "tlsTrustStorePassword",
    "tlsTrustStoreType",
    // Certificates are read again as soon as they change.
    "tlsCertRefreshCheckDurationSec",
    // It picks a Java library.
    "tlsProvider",
];

/// The warning for a key that can be passed over. No value is quoted: it may be a credential.
pub fn pass_over(key: &str, value: &Value) -> anyhow::Result<String> {
    let (shown, text) = (child_path("", key), scalar_text(value).unwrap_or_default());
    let is_off = read_bool(&text) == Some(false) || *value == json!([]) || *value == json!({});
    match REFUSED.iter().find(|(name, ..)| *name == key) {
        _ if is_off => {}
        Some((_, stock, _)) if stock.contains(&&*text) => {}
        Some((.., advice)) => bail!("`{shown}` cannot be obeyed: {advice}"),
        None if has_security_word(key) && !HARMLESS.contains(&key) => bail!(
            "`{shown}` is not a key that the worker knows, and its name bears on security: correct \
             its spelling or its place, or remove it"
        ),
        None => {}
    }
    Ok(format!("`{shown}` is ignored"))
}

fn has_security_word(key: &str) -> bool {
    let lower = key.to_ascii_lowercase();
    let starts_word = |at: usize| {
        key == lower
            || key[at..].starts_with(char::is_uppercase)
            || !key[..at].ends_with(char::is_alphabetic)
    };
    SECURITY_WORDS.iter().any(|word| lower.match_indices(word).any(|(at, _)| starts_word(at)))
}

//! Pulsar's `client.conf`.

use std::collections::HashMap;

use anyhow::{Context, bail, ensure};
use penstock_spec::{MAX_DOCUMENT_BYTES, decode_text};

use super::java_properties::parse;
use super::options::BrokerOptions;
use crate::environment::path_variable;
use crate::files::read_settings;

/// The stock file lists these. They are for the admin tools or for Java, or are read off the content.
const NOT_NEEDED: &[&str] = &[
    "webServiceUrl",
    "serviceUrl",
    "webserviceTlsProvider",
    "tlsTrustStoreType",
    "tlsKeyStoreType",
];

/// Adds what the file says and the flags do not.
pub fn fill_in(mut flags: BrokerOptions) -> anyhow::Result<BrokerOptions> {
    let Some(path) = flags.client_conf.clone().or(path_variable("PULSAR_CLIENT_CONF")) else {
        return Ok(flags);
    };
    let name = path.display().to_string();
    let bytes = read_settings(&path)?;
    ensure!(bytes.len() <= MAX_DOCUMENT_BYTES, "{name} is over the limit of 1 MiB");
    let mut properties = parse(&decode_text(&bytes).context(name.clone())?);
    properties.retain(|key, value| !value.is_empty() && !NOT_NEEDED.contains(&key.as_str()));
    apply(&mut properties, &mut flags).context(name.clone())?;
    let mut unused: Vec<_> = properties.into_keys().collect();
    unused.sort();
    for key in unused {
        // A stray line could be the rest of a credential.
        let is_name = key.len() < 50 && key.chars().all(|c| c.is_ascii_alphabetic());
        tracing::warn!("{name}: {} is ignored", if is_name { &key } else { "a line" });
    }
    Ok(flags)
}

fn apply(
    properties: &mut HashMap<String, String>,
    flags: &mut BrokerOptions,
) -> anyhow::Result<()> {
    let mut switch = |key| match properties.remove(key).map(|value| value.to_lowercase().parse()) {
        Some(Err(_)) => bail!("{key} must be true or false"),
        value => Ok(value.and_then(Result::ok)),
    };
    flags.use_tls = flags.use_tls.or(switch("useTls")?);
    flags.tls_allow_insecure = flags.tls_allow_insecure.or(switch("tlsAllowInsecureConnection")?);
    flags.hostname_verification_enabled =
        flags.hostname_verification_enabled.or(switch("tlsEnableHostnameVerification")?);
    let uses_stores = switch("useKeyStoreTls")? == Some(true);
    ensure!(
        !properties.contains_key("proxyServiceUrl"),
        "proxyServiceUrl: a proxy that routes by SNI is not supported; name the brokers or Pulsar's own proxy"
    );

    let mut take = |key| properties.remove(key);
    fill(&mut flags.broker, take("brokerServiceUrl"));
    let (plugin, params) = (take("authPlugin"), take("authParams"));
    // Parameters that are meant for one plugin must not reach another.
    if flags.client_auth_plugin.is_none() {
        flags.client_auth_plugin = plugin;
        fill(&mut flags.client_auth_params, params);
    }
    for (list, key) in
        [(&mut flags.tls_protocols, "tlsProtocols"), (&mut flags.tls_ciphers, "tlsCiphers")]
    {
        if let Some(names) = take(key).filter(|_| list.is_empty()) {
            *list = names.split(',').map(Into::into).collect();
        }
    }
    let has_identity = flags.tls_certificate.is_some() || flags.tls_key_store.is_some();
    if uses_stores {
        fill(&mut flags.tls_trust_cert_path, take("tlsTrustStorePath"));
        fill(&mut flags.tls_trust_store_password, take("tlsTrustStorePassword"));
        fill(&mut flags.tls_key_store, take("tlsKeyStorePath").filter(|_| !has_identity));
        fill(&mut flags.tls_key_store_password, take("tlsKeyStorePassword"));
    } else {
        fill(&mut flags.tls_trust_cert_path, take("tlsTrustCertsFilePath"));
        fill(&mut flags.tls_certificate, take("tlsCertificateFilePath"));
        fill(&mut flags.tls_key, take("tlsKeyFilePath"));
    }
    Ok(())
}

fn fill<T: From<String>>(flag: &mut Option<T>, value: Option<String>) {
    *flag = flag.take().or(value.map(T::from));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_wins_and_takes_no_parameters_meant_for_another_plugin() {
        let mut flags = BrokerOptions {
            client_auth_plugin: Some("tls".into()),
            tls_allow_insecure: Some(false),
            ..BrokerOptions::default()
        };
        let text =
            "authPlugin=token\nauthParams=x\ntlsAllowInsecureConnection=TRUE\nbrokerServiceUrl=u";
        apply(&mut parse(text), &mut flags).unwrap();
        assert_eq!((flags.client_auth_params, flags.tls_allow_insecure), (None, Some(false)));
        assert_eq!(flags.broker.as_deref(), Some("u"));
    }
}

//! A worker's broker, from its flags and its file.

use penstock_launch::broker::BrokerOptions;
use penstock_worker::Settings;

use crate::flags::BrokerFlags;

pub fn apply_flags(flags: &BrokerFlags, settings: &mut Settings) {
    if let Some(namespace) = &flags.state_namespace {
        settings.pulsar_functions_namespace.clone_from(namespace);
    }
}

/// The file serves where the flags are absent.
pub fn options(mut flags: BrokerOptions, settings: &Settings) -> BrokerOptions {
    if flags.broker.is_none() && settings.pulsar_service_url.is_some() {
        flags.broker.clone_from(&settings.pulsar_service_url);
        // Pulsar's stock file has http:// here, where a login that TLS protects must not go.
        let uses_tls = flags.use_tls.unwrap_or(settings.use_tls)
            || flags.broker.as_ref().is_some_and(|url| url.contains("+ssl:"));
        let in_file = settings.pulsar_web_service_url.clone();
        flags.web_service_url =
            flags.web_service_url.or(in_file.filter(|url| !uses_tls || url.starts_with("https:")));
    }
    if !flags.names_a_broker() {
        return flags;
    }
    flags.use_tls = flags.use_tls.or(settings.use_tls.then_some(true));
    flags.hostname_verification_enabled = (flags.hostname_verification_enabled)
        .or(settings.tls_enable_hostname_verification.filter(|is_on| *is_on));
    let sends_login = settings.broker_client_authentication_enabled != Some(false);
    if flags.client_auth_plugin.is_none() && sends_login {
        flags.client_auth_plugin = settings.broker_client_authentication_plugin.clone();
        flags.client_auth_params =
            flags.client_auth_params.or(settings.broker_client_authentication_parameters.clone());
    }
    flags.tls_trust_cert_path =
        flags.tls_trust_cert_path.or(settings.broker_client_trust_certs_file_path.clone());
    flags
}

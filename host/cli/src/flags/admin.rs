//! The flags that say which worker, and how to log in.

use std::path::PathBuf;

use clap::Args;
use penstock_worker::client::ClientOptions;

use super::broker::BrokerFlags;

const BEFORE: &str = "Before `sinks` or `sources`";

/// What `pulsar-admin` takes before `sinks` or `sources`.
#[derive(Args, Default, PartialEq)]
pub struct AdminFlags {
    /// The worker [default: $PENSTOCK_ADMIN_URL, or http://127.0.0.1:6750]
    #[arg(long, value_name = "URL", help_heading = BEFORE)]
    admin_url: Option<String>,
    /// token, tls or basic, or the name of one of Pulsar's classes [default: the token in $PENSTOCK_TOKEN]
    #[arg(long, value_name = "PLUGIN", help_heading = BEFORE)]
    auth_plugin: Option<String>,
    /// The plugin's parameters, such as file:///PATH for a token
    #[arg(long, value_name = "PARAMS", help_heading = BEFORE)]
    auth_params: Option<String>,
    /// Accept any certificate
    #[arg(long, help_heading = BEFORE)]
    tls_allow_insecure: bool,
    /// The CAs to trust [default: the system's]
    #[arg(long, value_name = "FILE", help_heading = BEFORE)]
    tls_trust_cert_path: Option<PathBuf>,
    #[arg(long, hide = true)]
    tls_enable_hostname_verification: bool,
    #[arg(long, hide = true)]
    tls_provider: Option<String>,
}

impl AdminFlags {
    /// They serve where a local run's own flags are absent.
    pub fn fill_in(self, flags: &mut BrokerFlags) {
        if self.admin_url.is_some() {
            tracing::warn!("--admin-url is ignored: a local run uses --broker-service-url alone");
        }
        if self.tls_provider.is_some() {
            tracing::warn!("--tls-provider is ignored: it picks a Java library");
        }
        if flags.client_auth_plugin.is_none() && flags.client_auth_params.is_none() {
            (flags.client_auth_plugin, flags.client_auth_params) =
                (self.auth_plugin, self.auth_params);
        }
        flags.tls_trust_cert_path = flags.tls_trust_cert_path.take().or(self.tls_trust_cert_path);
        flags.tls_allow_insecure =
            flags.tls_allow_insecure.or(self.tls_allow_insecure.then_some(true));
        flags.hostname_verification_enabled = flags
            .hostname_verification_enabled
            .or(self.tls_enable_hostname_verification.then_some(true));
    }
}

impl From<AdminFlags> for ClientOptions {
    fn from(flags: AdminFlags) -> Self {
        Self {
            admin_url: flags.admin_url,
            auth_plugin: flags.auth_plugin,
            auth_params: flags.auth_params,
            tls_allow_insecure: flags.tls_allow_insecure,
            tls_trust_cert_path: flags.tls_trust_cert_path,
        }
    }
}

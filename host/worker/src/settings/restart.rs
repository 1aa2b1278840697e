//! The settings that a running worker cannot change.

use anyhow::ensure;

use super::Settings;

impl Settings {
    /// Takes back what only a restart can change, and warns of each such key.
    pub(crate) fn keep_fixed(&mut self, running: &Self) -> anyhow::Result<()> {
        // A file that was cut short must not make every caller a superuser.
        ensure!(
            self.authenticates() || !running.authenticates(),
            "they turn authentication off, which takes a restart"
        );
        macro_rules! keep {
            ($($field:ident $key:literal,)*) => {$(
                if self.$field != running.$field {
                    tracing::warn!("`{}` has changed, which takes a restart", $key);
                    self.$field.clone_from(&running.$field);
                }
            )*};
        }
        keep! {
            worker_id "workerId",
            bind_address "bindAddress",
            worker_port "workerPort",
            worker_port_tls "workerPortTls",
            pulsar_service_url "pulsarServiceUrl",
            pulsar_web_service_url "pulsarWebServiceUrl",
            pulsar_functions_namespace "pulsarFunctionsNamespace",
            use_tls "useTls",
            tls_enable_hostname_verification "tlsEnableHostnameVerification",
            broker_client_authentication_enabled "brokerClientAuthenticationEnabled",
            broker_client_authentication_plugin "brokerClientAuthenticationPlugin",
            broker_client_authentication_parameters "brokerClientAuthenticationParameters",
            broker_client_trust_certs_file_path "brokerClientTrustCertsFilePath",
            encryption_key_file "encryptionKeyFile",
        }
        Ok(())
    }
}

//! The worker's file. Its keys are those of Pulsar's `functions_worker.yml` where that has one.

mod exposure;
mod login;
mod permission;
mod restart;
mod source;
mod tenant;
mod tls;
mod token;
mod unsupported;

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use anyhow::{anyhow, bail, ensure};
use penstock_spec::{parse_document, settle_scalars};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

pub(crate) use login::RemoteLogin;
pub(crate) use permission::Permission;
pub use source::SettingsSource;
pub use tenant::{SecretStore, Size, Tenant};
pub(crate) use tls::ClientAuthMode;
pub(crate) use token::{TokenSettings, key_file};

/// Has no `Debug`, because it holds credentials.
#[derive(Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Settings {
    pub worker_id: Option<String>,
    pub bind_address: IpAddr,
    /// `null` leaves HTTPS alone.
    pub worker_port: Option<u16>,
    pub worker_port_tls: Option<u16>,
    tls_enabled: Option<bool>,
    pub(crate) tls_certificate_file_path: Option<PathBuf>,
    pub(crate) tls_key_file_path: Option<PathBuf>,
    pub(crate) tls_trust_certs_file_path: Option<PathBuf>,
    tls_require_trusted_client_cert_on_connect: bool,
    pub(crate) tls_client_auth_mode: Option<ClientAuthMode>,
    #[serde(alias = "webServiceTlsProtocols")]
    pub(crate) tls_protocols: Vec<String>,
    #[serde(alias = "webServiceTlsCiphers")]
    pub(crate) tls_ciphers: Vec<String>,
    pub(crate) web_service_trust_x_forwarded_for: bool,

    pub pulsar_service_url: Option<String>,
    pub pulsar_web_service_url: Option<String>,
    pub pulsar_functions_namespace: String,
    pub(crate) pulsar_functions_cluster: String,
    pub use_tls: bool,
    /// `false`, which Pulsar's stock file has, does not turn the check off.
    pub tls_enable_hostname_verification: Option<bool>,
    pub broker_client_authentication_enabled: Option<bool>,
    #[serde(alias = "clientAuthenticationPlugin")]
    pub broker_client_authentication_plugin: Option<String>,
    #[serde(alias = "clientAuthenticationParameters")]
    pub broker_client_authentication_parameters: Option<String>,
    pub broker_client_trust_certs_file_path: Option<PathBuf>,

    authentication_enabled: Option<bool>,
    pub(crate) authentication_providers: Vec<String>,
    pub(crate) properties: TokenSettings,
    pub(crate) vault_authentication: Option<RemoteLogin>,
    pub(crate) http_authentication: Option<RemoteLogin>,
    pub(crate) authenticate_metrics_endpoint: bool,
    authorization_enabled: Option<bool>,
    pub allow_unauthenticated_access: bool,
    pub(crate) super_user_roles: Vec<String>,
    pub(crate) proxy_roles: Vec<String>,
    pub tenants: BTreeMap<String, Tenant>,
    function_instance_max_resources: MaxResources,

    pub(crate) additional_enabled_connector_url_patterns: Vec<String>,
    pub(crate) max_upload_size: Size,
    pub(crate) max_requests_per_second: NonZeroU32,
    http_requests_limit_enabled: bool,
    http_requests_max_per_second: f64,
    pub(crate) ignore_unknown_config_fields: bool,
    pub(crate) encryption_key_file: Option<PathBuf>,

    /// What relative paths start from, here and in every connector.
    #[serde(skip)]
    pub(crate) base_dir: PathBuf,
    #[serde(flatten)]
    unknown: BTreeMap<String, Value>,
}

/// For an instance of any tenant.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct MaxResources {
    ram: Option<Size>,
    cpu: Option<IgnoredAny>,
    disk: Option<IgnoredAny>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            worker_id: None,
            bind_address: Ipv4Addr::LOCALHOST.into(),
            worker_port: Some(6750),
            worker_port_tls: None,
            tls_enabled: None,
            tls_certificate_file_path: None,
            tls_key_file_path: None,
            tls_trust_certs_file_path: None,
            tls_require_trusted_client_cert_on_connect: false,
            tls_client_auth_mode: None,
            tls_protocols: Vec::new(),
            tls_ciphers: Vec::new(),
            web_service_trust_x_forwarded_for: false,
            pulsar_service_url: None,
            pulsar_web_service_url: None,
            pulsar_functions_namespace: "public/functions".into(),
            pulsar_functions_cluster: "local".into(),
            use_tls: false,
            tls_enable_hostname_verification: None,
            broker_client_authentication_enabled: None,
            broker_client_authentication_plugin: None,
            broker_client_authentication_parameters: None,
            broker_client_trust_certs_file_path: None,
            authentication_enabled: None,
            authentication_providers: Vec::new(),
            properties: TokenSettings::default(),
            vault_authentication: None,
            http_authentication: None,
            authenticate_metrics_endpoint: true,
            authorization_enabled: None,
            allow_unauthenticated_access: false,
            super_user_roles: Vec::new(),
            proxy_roles: Vec::new(),
            tenants: BTreeMap::new(),
            function_instance_max_resources: MaxResources::default(),
            additional_enabled_connector_url_patterns: Vec::new(),
            max_upload_size: Size(64 << 20),
            max_requests_per_second: const { NonZeroU32::new(500).unwrap() },
            http_requests_limit_enabled: false,
            http_requests_max_per_second: 100.0,
            ignore_unknown_config_fields: false,
            encryption_key_file: None,
            base_dir: std::env::current_dir().unwrap_or_default(),
            unknown: BTreeMap::new(),
        }
    }
}

impl Settings {
    /// Also returns a warning for each key that is not acted on. `base_dir` is absolute.
    pub fn parse(bytes: &[u8], base_dir: &Path) -> anyhow::Result<(Self, Vec<String>)> {
        let mut document = Value::Object(parse_document(bytes)?);
        settle_scalars(&mut document);
        drop_blanks(&mut document);
        let mut settings: Self = serde_path_to_error::deserialize(document).map_err(|error| {
            // serde would quote the value, which may be a credential.
            let message = error.inner().to_string();
            match message.rsplit_once(", expected ").filter(|_| message.starts_with("invalid")) {
                Some((_, expected)) => anyhow!("`{}` must be {expected}", error.path()),
                None => anyhow!("`{}`: {message}", error.path()),
            }
        })?;
        settings.anchor(base_dir);
        let unknown =
            settings.unknown.iter().map(|(key, value)| unsupported::pass_over(key, value));
        let mut warnings = unknown.collect::<anyhow::Result<Vec<_>>>()?;
        warnings.extend(settings.warnings().map(String::from));
        Ok((settings, warnings))
    }

    fn warnings(&self) -> impl Iterator<Item = &'static str> {
        let MaxResources { cpu, disk, .. } = &self.function_instance_max_resources;
        let all = [
            (
                self.authenticates() && self.authorization_enabled == Some(false),
                "`authorizationEnabled` is ignored: every caller's permissions are checked",
            ),
            (
                !self.authenticates() && (self.names_roles() || self.login_key().is_some()),
                "roles or logins are named, but there is no authentication, so every caller is a superuser",
            ),
            (
                self.tls_enable_hostname_verification == Some(false),
                "`tlsEnableHostnameVerification` is ignored: the broker's host name is verified, \
                 unless --hostname-verification-enabled is false",
            ),
            (
                self.vault_authentication.as_ref().is_some_and(|vault| vault.auth_mounts.is_none()),
                "`vaultAuthentication` has no `authMounts`, so a role counts from each auth method \
                 at its default path, and from no other; list the mounts that you control",
            ),
            (
                cpu.is_some(),
                "`functionInstanceMaxResources.cpu` is ignored: a connector is limited by the time \
                 that each call may take",
            ),
            (
                disk.is_some(),
                "`functionInstanceMaxResources.disk` is ignored: a connector has no disk but the \
                 directories granted to it",
            ),
        ];
        all.into_iter().filter_map(|(applies, warning)| applies.then_some(warning))
    }

    fn anchor(&mut self, base_dir: &Path) {
        self.base_dir = base_dir.into();
        if self.tls_enabled == Some(false) && self.tls_certificate_file_path.is_none() {
            self.worker_port_tls = None;
        }
        let logins = [&mut self.vault_authentication, &mut self.http_authentication];
        let logins = logins.into_iter().flatten().map(|login| &mut login.trust_certs_file_path);
        let own = [
            &mut self.tls_certificate_file_path,
            &mut self.tls_key_file_path,
            &mut self.tls_trust_certs_file_path,
            &mut self.broker_client_trust_certs_file_path,
            &mut self.encryption_key_file,
        ];
        for path in own.into_iter().chain(logins).flatten() {
            *path = base_dir.join(&path);
        }
        self.tenants.values_mut().for_each(|tenant| tenant.anchor(base_dir));
    }

    pub(crate) fn authenticates(&self) -> bool {
        self.authentication_enabled.unwrap_or(!self.authentication_providers.is_empty())
    }

    fn names_roles(&self) -> bool {
        let has_roles =
            |tenant: &Tenant| !tenant.admin_roles.is_empty() || !tenant.namespaces.is_empty();
        self.super_user_roles.len() + self.proxy_roles.len() > 0
            || self.tenants.values().any(has_roles)
    }

    /// A key that is set, and that only a provider of logins reads.
    fn login_key(&self) -> Option<&'static str> {
        let keys = [
            ("properties.tokenSecretKey", self.properties.token_secret_key.is_some()),
            ("properties.tokenPublicKey", self.properties.token_public_key.is_some()),
            ("vaultAuthentication", self.vault_authentication.is_some()),
            ("httpAuthentication", self.http_authentication.is_some()),
        ];
        keys.into_iter().find_map(|(key, is_set)| is_set.then_some(key))
    }

    /// One that the file does not name has the default policy, and no roles.
    pub(crate) fn tenant(&self, name: &str) -> &Tenant {
        static UNNAMED: LazyLock<Tenant> = LazyLock::new(Tenant::default);
        self.tenants.get(name).unwrap_or(&UNNAMED)
    }

    /// The most memory for an instance of the tenant, and the key that says so.
    pub(crate) fn max_memory(&self, tenant: &str) -> (u64, String) {
        let Size(own) = self.tenant(tenant).max_memory;
        match self.function_instance_max_resources.ram {
            Some(Size(all)) if all < own => (all, "functionInstanceMaxResources.ram".into()),
            _ => (own, format!("tenants.{tenant}.maxMemory")),
        }
    }

    /// How many requests a second the worker takes from all callers together.
    pub(crate) fn total_request_limit(&self) -> Option<NonZeroU32> {
        let limit = NonZeroU32::new(self.http_requests_max_per_second as u32);
        limit.filter(|_| self.http_requests_limit_enabled)
    }

    /// The keys and trust stores that decide who gets in.
    fn login_files(&self) -> impl Iterator<Item = PathBuf> {
        let tokens = [&self.properties.token_secret_key, &self.properties.token_public_key];
        let tokens = tokens.into_iter().flatten().filter_map(|key| key_file(key));
        let logins = [&self.vault_authentication, &self.http_authentication];
        let stores = logins.into_iter().flatten().map(|login| &login.trust_certs_file_path);
        let named = stores.chain([&self.tls_key_file_path, &self.tls_trust_certs_file_path]);
        named.flatten().cloned().chain(tokens.map(|path| self.base_dir.join(path)))
    }

    /// `own_paths` are the worker's files that this file does not name.
    pub(crate) fn check(&self, own_paths: &[PathBuf]) -> anyhow::Result<()> {
        if !self.authenticates()
            && !self.bind_address.is_loopback()
            && !self.allow_unauthenticated_access
        {
            bail!(
                "without authentication every caller is a superuser, so the worker will not listen \
                 on {}: set `authenticationProviders`, or waive this with \
                 --allow-unauthenticated-access",
                self.bind_address
            );
        }
        ensure!(
            self.authenticates() || self.authorization_enabled != Some(true),
            "`authorizationEnabled` needs authentication, without which every caller is a \
             superuser: set `authenticationProviders`, and do not set `authenticationEnabled: false`"
        );
        if let (Some(key), false, None) =
            (self.login_key(), self.authenticates(), self.authentication_enabled)
        {
            bail!(
                "`{key}` has no effect without `authenticationProviders`, and every caller would be a \
                 superuser: name its provider there, or set `authenticationEnabled: false`"
            );
        }
        ensure!(
            self.tls_certificate_file_path.is_none()
                || self.worker_port_tls.is_some()
                || self.tls_enabled.is_some(),
            "`tlsCertificateFilePath` has no effect without `workerPortTls`: give that port, or set \
             `tlsEnabled: false`"
        );
        ensure!(
            !self.http_requests_limit_enabled || self.total_request_limit().is_some(),
            "`httpRequestsMaxPerSecond` must be 1 or more"
        );
        ensure!(
            self.worker_port.or(self.worker_port_tls).is_some(),
            "`workerPort` is null and there is no `workerPortTls`: give one of them"
        );
        let parts: Vec<_> = self.pulsar_functions_namespace.split('/').collect();
        ensure!(
            parts.len() == 2 && !parts.contains(&""),
            "`pulsarFunctionsNamespace` must be TENANT/NAMESPACE"
        );
        exposure::check(self, own_paths)
    }
}

/// Pulsar's stock file lists most of its keys with no value.
fn drop_blanks(value: &mut Value) {
    if let Value::Object(map) = value {
        map.retain(|key, value| key == "workerPort" || !(value.is_null() || value == ""));
        map.values_mut().for_each(drop_blanks);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<(Settings, Vec<String>), String> {
        Settings::parse(text.as_bytes(), Path::new("/etc/worker"))
            .map_err(|error| error.to_string())
    }

    #[test]
    fn blank_and_foreign_keys_of_pulsars_file_are_passed_over() {
        let text = "\u{feff}workerPortTls: 6751\r\ntlsEnabled: false\r\ntlsCertificateFilePath:\r\n\
                    superUserRoles:\r\nnumFunctionPackageReplicas: 1\r\nencryptionKeyFile: key\r\n";
        let (settings, warnings) = parse(text).unwrap();
        assert_eq!((settings.worker_port, settings.worker_port_tls), (Some(6750), None));
        assert_eq!(settings.encryption_key_file.unwrap(), Path::new("/etc/worker/key"));
        assert_eq!(warnings, ["`numFunctionPackageReplicas` is ignored"]);
    }

    #[test]
    fn another_address_needs_authentication_or_the_waiver() {
        let passes = |more: &str| {
            parse(&format!("bindAddress: 0.0.0.0\n{more}")).unwrap().0.check(&[]).is_ok()
        };
        assert!(
            passes("authenticationProviders: [token]")
                && passes("allowUnauthenticatedAccess: true")
        );
        assert!(
            !passes("")
                && !passes("authenticationProviders: [token]\nauthenticationEnabled: false")
        );
    }

    #[test]
    fn an_error_names_the_key_and_never_the_value() {
        let error = |text| parse(text).err().unwrap();
        assert_eq!(error("workerPort: hunter2"), "`workerPort` must be u16");
        assert!(!error("properties: hunter2").contains("hunter2"));
        assert!(error("tenants: {a: {alow: {net: []}}}").contains("tenants.a.alow"));
        assert!(error("tenants: {a: {allow: {net: [db]}}}").contains("needs a port"));
    }
}

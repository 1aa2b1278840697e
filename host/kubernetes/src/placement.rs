//! The keys of a spec that only Kubernetes acts on, and the name that its objects get.

use anyhow::{Context, ensure};
use bytesize::ByteSize;
use penstock_spec::{Config, ConnectorId, parse_document, scalar_text};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

const OPTIONS: &str = "customRuntimeOptions";
/// A StatefulSet puts its name and 11 more characters into a label, which holds 63.
const LONGEST_NAME: usize = 52;

pub struct PodSettings {
    pub namespace: Option<String>,
    pub service_account: Option<String>,
    pub millicores: Option<u64>,
    pub disk_bytes: Option<u64>,
}

impl PodSettings {
    /// Removes them, so that the spec's reader does not call them ignored.
    pub fn take(document: &mut Config) -> anyhow::Result<Self> {
        // Text that is not a map is left for that reader to judge.
        let text = document.get(OPTIONS).and_then(Value::as_str);
        if let Some(options) = text.and_then(|text| parse_document(text.as_bytes()).ok()) {
            document.insert(OPTIONS.into(), options.into());
        }
        let mut take = |section: &str, key: &str| {
            let value = document.get_mut(section)?.as_object_mut()?.shift_remove(key)?;
            (!value.is_null()).then(|| scalar_text(&value).unwrap_or_default().into_owned())
        };
        let (namespace, service_account) =
            (take(OPTIONS, "namespace"), take(OPTIONS, "serviceAccountName"));
        ensure!(
            namespace.as_deref().is_none_or(is_label),
            "`{OPTIONS}.namespace` must be up to 63 lower-case letters, digits and `-`"
        );
        if let Some(name) = &service_account {
            check_name(&format!("`{OPTIONS}.serviceAccountName`"), name)?;
        }
        let millicores = take("resources", "cpu").map(|text| {
            let cores = text.parse().ok().filter(|cores: &f64| (0.001..=1e4).contains(cores));
            let cores = cores.context("`resources.cpu` must be a number of cores, such as 0.5");
            cores.map(|cores| (cores * 1000.0).round() as u64)
        });
        let disk_bytes = take("resources", "disk").map(|text| {
            let size = text.parse::<ByteSize>().ok().filter(|size| size.0 >= 1 << 20);
            size.map(|size| size.0).context("`resources.disk` must be at least 1 MiB, like `1GiB`")
        });
        let (millicores, disk_bytes) = (millicores.transpose()?, disk_bytes.transpose()?);
        Ok(Self { namespace, service_account, millicores, disk_bytes })
    }
}

pub struct Placement {
    pub name: String,
    pub pod_settings: PodSettings,
}

impl Placement {
    pub fn new(id: &ConnectorId, pod_settings: PodSettings) -> Self {
        Self { name: object_name(id), pod_settings }
    }

    pub fn labels(&self) -> Value {
        json!({"app.kubernetes.io/name": "penstock", "app.kubernetes.io/instance": self.name})
    }

    /// A manifest whose `key` holds `body`.
    pub fn object(&self, api_version: &str, kind: &str, key: &str, body: Value) -> Value {
        let mut metadata = json!({"name": self.name});
        if let Some(namespace) = &self.pod_settings.namespace {
            metadata["namespace"] = namespace.as_str().into();
        }
        metadata["labels"] = self.labels();
        json!({"apiVersion": api_version, "kind": kind, "metadata": metadata, key: body})
    }
}

/// Where anything of the full name is lost, a hash keeps two connectors apart.
fn object_name(id: &ConnectorId) -> String {
    let usable = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' };
    let name = format!("penstock-{}", id.name);
    let is_default = (&*id.tenant, &*id.namespace) == ("public", "default");
    if is_default && is_label(&name) && name.len() <= LONGEST_NAME {
        return name;
    }
    let start: String = name.chars().map(usable).take(LONGEST_NAME - 9).collect();
    format!("{start}-{}", &digest(&id.to_string())[..8])
}

pub fn digest(text: &str) -> String {
    Sha256::digest(text).iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn is_label(text: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    (1..=63).contains(&text.len()) && text.chars().all(is_allowed) && text.trim_matches('-') == text
}

/// The name is not quoted, in case a value was typed in its place.
pub fn check_name(what: &str, name: &str) -> anyhow::Result<()> {
    ensure!(
        name.len() <= 253 && name.split('.').all(is_label),
        "{what} is not a Kubernetes name: use lower-case letters, digits, `-` and `.`"
    );
    Ok(())
}

//! From an archive, wherever it is, to a compiled component and its config's schema.

use std::sync::Arc;

use anyhow::{Context, anyhow, bail};
use penstock_registry::{Pulled, Reference};
use penstock_sandbox::{Connector, MAX_COMPONENT_BYTES, Sandbox};
use penstock_spec::{Archive, ConfigSchema, ConnectorSpec};

use crate::builtins::{Builtin, Builtins};
use crate::environment::{cache_dir, compile_timeout};
use crate::files::read_component;

#[derive(Clone)]
pub struct Component {
    pub connector: Connector,
    pub schema: Arc<ConfigSchema>,
    /// A built-in is granted the endpoints and directories that its config names.
    pub is_builtin: bool,
}

#[derive(Clone)]
pub struct Loader {
    sandbox: Sandbox,
    pub builtins: Builtins,
}

impl Loader {
    pub fn new(builtins: Builtins) -> anyhow::Result<Self> {
        let compiled = cache_dir().map(|dir| dir.join("compiled"));
        let sandbox = Sandbox::new(compiled.as_deref(), compile_timeout()?);
        Ok(Self { sandbox: sandbox.map_err(|error| anyhow!("connectors {error}"))?, builtins })
    }

    /// For a spec that the operator wrote, whose archive may be any file or reference.
    pub async fn load(&self, spec: &ConnectorSpec) -> anyhow::Result<Component> {
        let (name, component) = match &spec.archive {
            Archive::Builtin(name) => {
                (name.clone(), self.builtin(self.builtins.find(name, spec.kind)?).await?)
            }
            Archive::File(path) => {
                let name = path.display().to_string();
                let component = self.compile(&name, read_component(path)?).await?;
                (name, component)
            }
            Archive::Oci(reference) => {
                let Pulled { component, pinned } = pull(&reference.parse()?).await?;
                tracing::info!("{}: using {pinned}", spec.id.name);
                (pinned.to_string(), self.compile(&pinned.to_string(), component).await?)
            }
        };
        let kind = component.connector.kind();
        if let Some(wanted) = spec.kind.filter(|wanted| *wanted != kind) {
            bail!("{name} is a {kind}, but the spec of `{}` describes a {wanted}", spec.id.name);
        }
        Ok(component)
    }

    pub async fn builtin(&self, builtin: &Builtin) -> anyhow::Result<Component> {
        Ok(Component { is_builtin: true, ..self.compile(builtin.name, builtin.bytes).await? })
    }

    /// `name` is what errors call the component.
    pub async fn compile(
        &self,
        name: &str,
        bytes: impl Into<Arc<[u8]>>,
    ) -> anyhow::Result<Component> {
        let connector =
            self.sandbox.load(bytes).await.map_err(|error| anyhow!("{name} {error}"))?;
        // The schema is the guest's, and a large one must not hold up other connectors.
        let text = connector.descriptor().config_schema.clone();
        let schema = tokio::task::spawn_blocking(move || ConfigSchema::parse(&text)).await?;
        Ok(Component {
            connector,
            schema: schema.context(name.to_owned())?.into(),
            is_builtin: false,
        })
    }
}

/// Fetches a component from a registry, or from the cache where it is pinned.
pub async fn pull(reference: &Reference) -> anyhow::Result<Pulled> {
    let cache = cache_dir().map(|dir| dir.join("pulled"));
    let pulled = penstock_registry::pull(reference, MAX_COMPONENT_BYTES, cache.as_deref()).await;
    pulled.with_context(|| format!("cannot pull {reference}"))
}

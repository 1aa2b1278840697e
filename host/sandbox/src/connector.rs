//! A compiled component that is known to be a source or a sink.

use penstock_spec::Kind;
use wasmtime::component::{Component, InstancePre, Linker};

use crate::bindings::{reader, writer};
use crate::capability::Host;
use crate::guest::Guest;
use crate::{Capabilities, Fault, LoadError};

/// What a connector says of itself.
#[derive(Clone, Debug)]
pub struct Descriptor {
    pub name: String,
    pub version: String,
    pub summary: String,
    pub config_schema: String,
}

#[derive(Clone)]
pub(crate) enum Exports {
    Source(reader::GuestIndices),
    Sink(writer::GuestIndices),
}

#[derive(Clone)]
pub struct Connector {
    pub(crate) pre: InstancePre<Host>,
    pub(crate) exports: Exports,
    digest: String,
    descriptor: Descriptor,
}

impl Connector {
    pub(crate) async fn new(
        linker: &Linker<Host>,
        component: &Component,
        digest: String,
    ) -> Result<Self, LoadError> {
        let mismatch = |error: wasmtime::Error| LoadError::Mismatch(format!("{error:#}"));
        let kind = kind_of(component)?;
        let pre = linker.instantiate_pre(component).map_err(mismatch)?;
        let exports = match kind {
            Kind::Source => Exports::Source(reader::GuestIndices::new(&pre).map_err(mismatch)?),
            Kind::Sink => Exports::Sink(writer::GuestIndices::new(&pre).map_err(mismatch)?),
        };
        let descriptor = describe(&pre, &exports).await.map_err(LoadError::Describe)?;
        Ok(Self { pre, exports, digest, descriptor })
    }

    pub fn kind(&self) -> Kind {
        match self.exports {
            Exports::Source(_) => Kind::Source,
            Exports::Sink(_) => Kind::Sink,
        }
    }

    /// `sha256:` and the hash of the component's bytes.
    pub fn digest(&self) -> &str {
        &self.digest
    }

    pub fn descriptor(&self) -> &Descriptor {
        &self.descriptor
    }

    pub fn imports(&self) -> Vec<String> {
        let component = self.pre.component();
        let shape = component.component_type();
        shape.imports(component.engine()).map(|(name, _)| name.to_owned()).collect()
    }

    pub fn exports(&self) -> Vec<String> {
        let component = self.pre.component();
        let shape = component.component_type();
        shape.exports(component.engine()).map(|(name, _)| name.to_owned()).collect()
    }
}

fn kind_of(component: &Component) -> Result<Kind, LoadError> {
    let shape = component.component_type();
    let exports: Vec<_> = shape.exports(component.engine()).map(|(name, _)| name).collect();
    let has = |interface| exports.iter().any(|name| name.starts_with(interface));
    match (has("penstock:connector/reader@1."), has("penstock:connector/writer@1.")) {
        (true, false) => Ok(Kind::Source),
        (false, true) => Ok(Kind::Sink),
        (true, true) => Err(LoadError::BothWorlds),
        _ if exports.is_empty() => Err(LoadError::OtherWorld("nothing".into())),
        _ => Err(LoadError::OtherWorld(exports[..exports.len().min(5)].join(", "))),
    }
}

async fn describe(pre: &InstancePre<Host>, exports: &Exports) -> Result<Descriptor, Fault> {
    let (mut guest, instance) = Guest::start(pre, Capabilities::none()).await?;
    let described = guest.call("describe", async |store| match exports {
        Exports::Source(api) => api.load(&mut *store, &instance)?.call_describe(store).await,
        Exports::Sink(api) => api.load(&mut *store, &instance)?.call_describe(store).await,
    });
    let described = described.await?;
    let line = |text: &str, limit| text.chars().filter(|c| !c.is_control()).take(limit).collect();
    Ok(Descriptor {
        name: line(&described.name, 128),
        version: line(&described.version, 64),
        summary: line(&described.summary, 1024),
        config_schema: described.config_schema,
    })
}

//! The one wasmtime engine of a process.

use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sha2::{Digest, Sha256};
use wasmtime::component::{Component, Linker};
use wasmtime::{Config, Engine};

use crate::cache::Cache;
use crate::capability::{self, Host};
use crate::{Connector, LoadError, MAX_COMPONENT_BYTES, identify};

/// How long a guest computes before other tasks may run.
const TIME_SLICE: Duration = Duration::from_millis(10);

#[derive(Clone)]
pub struct Sandbox {
    linker: Arc<Linker<Host>>,
    cache: Option<Cache>,
    compile_timeout: Duration,
}

impl Sandbox {
    /// Compiled components are kept under `cache_dir`, if only this user can write there.
    pub fn new(cache_dir: Option<&Path>, compile_timeout: Duration) -> Result<Self, LoadError> {
        let setup = |error: wasmtime::Error| LoadError::Engine(format!("{error:#}"));
        let engine = Engine::new(Config::new().epoch_interruption(true)).map_err(setup)?;
        start_clock(&engine).map_err(|error| setup(error.into()))?;
        let linker = capability::linker(&engine).map_err(setup)?;
        let cache = cache_dir.and_then(|dir| Cache::open(dir, &engine));
        Ok(Self { linker: Arc::new(linker), cache, compile_timeout })
    }

    /// Compiles a component, checks that it is a connector, and asks it to describe itself.
    pub async fn load(&self, bytes: impl Into<Arc<[u8]>>) -> Result<Connector, LoadError> {
        let (sandbox, bytes, limit) = (self.clone(), bytes.into(), self.compile_timeout);
        let compiling = tokio::task::spawn_blocking(move || sandbox.compile(&bytes));
        // The compiler cannot be stopped, so only the wait ends.
        let compiled = tokio::time::timeout(limit, compiling).await;
        let compiled = compiled.map_err(|_| LoadError::TooSlow(limit.into()))?;
        let (digest, component) = compiled.map_err(|e| LoadError::Invalid(e.to_string()))??;
        Connector::new(&self.linker, &component, digest).await
    }

    fn compile(&self, bytes: &[u8]) -> Result<(String, Component), LoadError> {
        if bytes.len() > MAX_COMPONENT_BYTES {
            return Err(LoadError::TooLarge);
        }
        if let Some(what) = identify::not_a_component(bytes) {
            return Err(LoadError::NotAComponent(what));
        }
        let digest = Sha256::digest(bytes).iter().fold(String::from("sha256:"), |mut hex, byte| {
            let _ = write!(hex, "{byte:02x}");
            hex
        });
        let (engine, cache) = (self.linker.engine(), self.cache.as_ref());
        if let Some(component) = cache.and_then(|cache| cache.get(engine, &digest)) {
            return Ok((digest, component));
        }
        let component = Component::from_binary(engine, bytes)
            .map_err(|error| LoadError::Invalid(error.root_cause().to_string()))?;
        if let Some(cache) = cache {
            cache.put(&digest, &component);
        }
        Ok((digest, component))
    }
}

/// A thread of its own, so that busy guests cannot starve the clock that interrupts them.
fn start_clock(engine: &Engine) -> std::io::Result<()> {
    let engine = engine.weak();
    std::thread::Builder::new().name("epoch".into()).spawn(move || {
        while let Some(engine) = engine.upgrade() {
            engine.increment_epoch();
            drop(engine);
            std::thread::sleep(TIME_SLICE);
        }
    })?;
    Ok(())
}

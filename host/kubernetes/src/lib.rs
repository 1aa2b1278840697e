//! Manifests that run one connector on Kubernetes. No secret is read, and none goes into them.

mod config;
mod document;
mod network;
mod options;
mod placement;
mod pod;
mod secrets;
mod vault;
mod workload;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use penstock_bus::pulsar::ServiceUrl;
use penstock_launch::files::read_at_most;
use penstock_launch::{Loader, OperatorOptions, specs};
use penstock_sandbox::Limits;
use penstock_spec::{
    Archive, ConfigSchema, ConnectorSpec, DirGrant, Kind, MAX_DOCUMENT_BYTES, parse_document,
};
use serde_json::Value;

pub use crate::options::{Options, SecretStore, VaultOptions};

use crate::network::Destinations;
use crate::placement::{Placement, PodSettings};
use crate::pod::Pod;
use crate::workload::Workload;

/// The host's own memory, with its buffers full.
const HOST_BYTES: u64 = 128 << 20;
/// Compiling takes memory in proportion to the component.
const COMPILE_BYTES_PER_BYTE: u64 = 48;

pub async fn manifests(
    spec_file: &Path,
    options: &Options,
    loader: &Loader,
) -> anyhow::Result<Vec<Value>> {
    let run = &options.run;
    if let Some((flag, _)) = run.broker.credential_flags().next() {
        bail!(
            "{flag} would be printed in the manifest; use --broker-token, or keep a client.conf in \
             a Secret and give --mount-secret and --client-conf"
        );
    }
    let broker: ServiceUrl = options.broker.parse()?;
    let is_reference = |c: char| c.is_ascii_alphanumeric() || "._-/:@[]".contains(c);
    ensure!(
        !options.image.is_empty() && options.image.chars().all(is_reference),
        "--image is not an image's name: write REGISTRY/REPOSITORY:TAG"
    );
    let (mut spec, placement) = read(spec_file)?;
    let mut destinations = Destinations::default();
    let uses_tls = broker.uses_tls || run.broker.use_tls == Some(true);
    destinations.add_url(&options.broker.replace(';', ","), if uses_tls { 6651 } else { 6650 });
    if let Some(url) = &run.broker.web_service_url {
        destinations.add_url(url, if url.starts_with("https:") { 443 } else { 80 });
    }
    let (schema, component_bytes) = pin_component(&mut spec, loader, &mut destinations).await?;
    let needs = config::prepare(&mut spec, &schema, run.ignore_unknown_fields, &mut destinations)?;

    let mut pod = Pod::new(options)?;
    secrets::supply(&mut spec, options, &placement, &mut pod, &mut destinations)?;
    for (field, path) in &needs.files {
        pod.needs_file(&format!("`{field}`"), Path::new(path))?;
    }
    check_run_flags(run, &mut pod)?;
    spec.allow.dirs.iter().chain(&needs.dirs).try_for_each(|grant| pod.needs_directory(grant))?;
    destinations.grants.extend(spec.allow.net.iter().chain(&run.grants.net).cloned());

    let guest_bytes = run.memory.or(spec.memory);
    let workload = Workload {
        options,
        placement: &placement,
        id: &spec.id,
        replicas: spec.parallelism,
        spec: document::write(&spec)?,
        memory: (guest_bytes.unwrap_or(Limits::default().memory))
            .saturating_add(HOST_BYTES + component_bytes * COMPILE_BYTES_PER_BYTE),
    };
    let mut manifests = workload.manifests(pod);
    if let Some(egress) = &options.egress {
        manifests.extend(destinations.policy(egress, &placement)?);
    }
    Ok(manifests)
}

fn read(path: &Path) -> anyhow::Result<(ConnectorSpec, Placement)> {
    let origin = path.display().to_string();
    let bytes = read_at_most(path, MAX_DOCUMENT_BYTES);
    let bytes = bytes.with_context(|| format!("cannot read the spec file {origin}"))?;
    let mut document = parse_document(&bytes).context(origin.clone())?;
    let pod_settings = PodSettings::take(&mut document).context(origin.clone())?;
    let name = specs::name_of_file(path);
    // Its paths are the pod's, so they do not start from the file.
    let spec = specs::from_document(document, &name, Path::new(""), &origin)?;
    let placement = Placement::new(&spec.id, pod_settings);
    Ok((spec, placement))
}

/// The pods must get the component whose schema said which settings are safe to print.
async fn pin_component(
    spec: &mut ConnectorSpec,
    loader: &Loader,
    destinations: &mut Destinations,
) -> anyhow::Result<(Arc<ConfigSchema>, u64)> {
    let bytes = match &spec.archive {
        Archive::Builtin(name) => loader.builtins.find(name, spec.kind)?.bytes.to_vec(),
        Archive::Oci(typed) => {
            let pulled = penstock_launch::pull(&typed.parse()?).await?;
            destinations.add_url(typed, 443);
            spec.archive = Archive::Oci(pulled.pinned.to_string());
            pulled.component
        }
        Archive::File(_) => bail!(
            "`archive` is a file, which a pod cannot read: publish it with `host push`, and name \
             its oci:// reference"
        ),
    };
    let size = bytes.len() as u64;
    let component = loader.compile("`archive`", bytes).await?;
    let kind = component.connector.kind();
    if let Some(wanted) = spec.kind.replace(kind).filter(|wanted| *wanted != kind) {
        bail!("`archive` is a {kind}, but the spec describes a {wanted}");
    }
    ensure!(
        kind == Kind::Source || !spec.sink.inputs.is_empty(),
        "the sink has no input topic: give `inputs` or `topicsPattern`"
    );
    Ok((component.schema, size))
}

fn check_run_flags(run: &OperatorOptions, pod: &mut Pod) -> anyhow::Result<()> {
    let broker = &run.broker;
    for (flag, path) in [
        ("--client-conf", &broker.client_conf),
        ("--tls-trust-cert-path", &broker.tls_trust_cert_path),
        ("--tls-certificate", &broker.tls_certificate),
        ("--tls-key", &broker.tls_key),
        ("--tls-key-store", &broker.tls_key_store),
    ] {
        path.iter().try_for_each(|path| pod.needs_file(flag, path))?;
    }
    let log = run.audit_log.iter().filter(|path| !path.starts_with("/dev"));
    let log_dir =
        log.filter_map(|path| Some(DirGrant::new(path.parent()?.to_str()?, Path::new(""), true)));
    run.grants.dirs.iter().cloned().chain(log_dir).try_for_each(|grant| pod.needs_directory(&grant))
}

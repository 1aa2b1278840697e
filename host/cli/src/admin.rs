//! `host sinks` and `host sources`: `pulsar-admin`'s commands, as a client of a worker.

use std::ffi::OsString;

use clap::{Args, Subcommand};
use penstock_secrets::Scrubber;
use penstock_spec::{Config, ConnectorId, Kind, NetGrant};
use penstock_worker::client::{Client, ClientError, Form, Method, submission};
use serde_json::{Value, json};

use crate::exit::{self, Failure};
use crate::flags::{AdminFlags, KindFlags, LocalFlags, RunOptions, SpecFlags};
use crate::run;

#[derive(Subcommand)]
pub enum Action<Flags: Args> {
    /// Add one to a worker
    #[command(args_override_self = true)]
    Create(Submitted<Flags>),
    /// Change what the flags and the file name, and nothing else
    #[command(args_override_self = true)]
    Update {
        #[command(flatten)]
        submitted: Submitted<Flags>,
        /// Give it your rights to topics, even if nothing else changes
        #[arg(long)]
        update_auth_data: bool,
    },
    /// Delete one, with its checkpoints
    Delete(Named),
    /// Show one's config, with its credentials masked
    Get(Named),
    /// List those of a namespace
    List(Place),
    /// Show the state of one's instances
    #[command(alias = "getstatus")]
    Status(Instances),
    /// Start instances that were stopped
    Start(Instances),
    /// Stop instances
    Stop(Instances),
    /// Restart instances
    Restart(Instances),
    /// List the worker's built-ins
    #[command(visible_aliases = ["available-sinks", "available-sources"])]
    Available,
    /// Have the worker look for new built-ins, of which there are none: they are part of it
    Reload,
    /// Run it in this process, on a Pulsar cluster
    #[command(args_override_self = true)]
    Localrun {
        #[command(flatten)]
        own: Flags,
        #[command(flatten)]
        common: Box<LocalFlags>,
        #[command(flatten)]
        options: Box<RunOptions>,
    },
}

#[derive(Args)]
pub struct Submitted<Flags: Args> {
    #[command(flatten)]
    own: Flags,
    #[command(flatten)]
    common: SpecFlags,
    /// Grant it HOST:PORT, within its tenant's policy
    #[arg(long, value_name = "HOST:PORT", value_delimiter = ',')]
    allow_net: Vec<NetGrant>,
    /// Grant it reading a directory of the worker's
    #[arg(long, value_name = "DIR")]
    allow_read: Vec<String>,
    /// Grant it reading and writing a directory of the worker's
    #[arg(long, value_name = "DIR")]
    allow_write: Vec<String>,
}

#[derive(Args)]
pub struct Place {
    #[arg(long, default_value = "public", value_parser = name_part)]
    tenant: String,
    #[arg(long, default_value = "default", value_parser = name_part)]
    namespace: String,
}

#[derive(Args)]
pub struct Named {
    #[command(flatten)]
    place: Place,
    #[arg(long, value_parser = name_part)]
    name: String,
}

#[derive(Args)]
pub struct Instances {
    #[command(flatten)]
    named: Named,
    /// One instance, from 0 [default: all]
    #[arg(long, value_name = "N")]
    instance_id: Option<u32>,
}

fn name_part(text: &str) -> Result<String, String> {
    ConnectorId::check_part(text).map(|()| text.into()).map_err(|rule| format!("it {rule}"))
}

impl Named {
    fn path(&self) -> String {
        format!("{}/{}/{}", self.place.tenant, self.place.namespace, self.name)
    }
}

impl Instances {
    fn path(&self, action: &str) -> String {
        let instance = self.instance_id.map(|id| format!("/{id}")).unwrap_or_default();
        format!("{}{instance}/{action}", self.named.path())
    }
}

impl<Flags: KindFlags> Action<Flags> {
    pub async fn run(self, admin: AdminFlags, scrubber: Scrubber) -> Result<(), Failure> {
        let kind = Flags::KIND;
        let ((path, form), method, done) = match self {
            Self::Localrun { own, common, options } => {
                return run_locally(&own, &common, *options, admin, scrubber).await;
            }
            Self::Create(submitted) => (submitted.form(None)?, Method::POST, "Created"),
            Self::Update { submitted, update_auth_data } => {
                let options = json!({"updateAuthData": update_auth_data, "namesOnlyChanges": true});
                (submitted.form(Some(options))?, Method::PUT, "Updated")
            }
            Self::Delete(named) => ((named.path(), None), Method::DELETE, "Deleted"),
            Self::Start(these) => ((these.path("start"), None), Method::POST, "Started"),
            Self::Stop(these) => ((these.path("stop"), None), Method::POST, "Stopped"),
            Self::Restart(these) => ((these.path("restart"), None), Method::POST, "Restarted"),
            Self::Get(named) => ((named.path(), None), Method::GET, ""),
            Self::Status(these) => ((these.path("status"), None), Method::GET, ""),
            Self::List(Place { tenant, namespace }) => {
                ((format!("{tenant}/{namespace}"), None), Method::GET, "")
            }
            Self::Reload => {
                let path =
                    if kind == Kind::Sink { "reloadBuiltInSinks" } else { "reloadBuiltInSources" };
                Client::new(admin.into(), &scrubber)?.call(Method::POST, kind, path, None).await?;
                return Ok(());
            }
            Self::Available => {
                let client = Client::new(admin.into(), &scrubber)?;
                return exit::print(&builtins(
                    &client.call(Method::GET, kind, &format!("builtin{kind}s"), None).await?,
                ));
            }
        };
        match Client::new(admin.into(), &scrubber)?.call(method, kind, &path, form).await? {
            Value::Null => exit::print(&format!("{done} successfully\n")),
            answer => exit::print(&format!("{answer:#}\n")),
        }
    }
}

fn builtins(list: &Value) -> String {
    let entry = |one: &Value| {
        let text = |key| one[key].as_str().unwrap_or_default();
        format!("{}\n{}\n{}\n", text("name"), text("description"), "-".repeat(40))
    };
    list.as_array().into_iter().flatten().map(entry).collect()
}

impl<Flags: KindFlags> Submitted<Flags> {
    /// The connector's path, and what to send there.
    fn form(&self, update_options: Option<Value>) -> anyhow::Result<(String, Option<Form>)> {
        let description = self.own.describe(&self.common);
        let mut document = description.document()?;
        self.add_grants(&mut document);
        let (path, form) = submission(&description, document, update_options)?;
        Ok((path, Some(form)))
    }

    /// Each flag replaces that list of the file's.
    fn add_grants(&self, document: &mut Config) {
        let net: Vec<_> = self.allow_net.iter().map(NetGrant::to_string).collect();
        for (key, grants) in
            [("net", &net), ("read", &self.allow_read), ("write", &self.allow_write)]
        {
            if !grants.is_empty()
                && let Value::Object(allow) = document.entry("allow").or_insert_with(|| json!({}))
            {
                allow.insert(key.into(), json!(grants));
            }
        }
    }
}

/// Pulsar's command line, as a `host run`.
async fn run_locally(
    own: &impl KindFlags,
    common: &LocalFlags,
    mut options: RunOptions,
    admin: AdminFlags,
    scrubber: Scrubber,
) -> Result<(), Failure> {
    let request =
        own.describe(&common.spec).request(common.secrets_provider_classname.as_deref())?;
    options.pulsar.is_required = true;
    admin.fill_in(&mut options.pulsar);
    options.metrics_port = options.metrics_port.or(common.metrics_port_start);
    if common.state_storage_service_url.is_some() {
        tracing::warn!("--state-storage-service-url is ignored: state is kept in a topic");
    }
    if common.secrets_provider_config.is_some() {
        tracing::warn!("--secrets-provider-config is ignored: neither provider has settings");
    }
    run::run(vec![request], &options, scrubber).await
}

/// clap has no long flags with one dash, and Pulsar has one.
pub fn respell(argument: OsString) -> OsString {
    if argument == "-st" { "--schema-type".into() } else { argument }
}

impl From<ClientError> for Failure {
    fn from(error: ClientError) -> Self {
        match error {
            ClientError::Refused(_) => Self::usage(error),
            ClientError::Failed(_) => Self::running(error),
        }
    }
}

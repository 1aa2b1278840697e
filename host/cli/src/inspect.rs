//! `host inspect`: what a component is.

use penstock_launch::{Component, Loader, specs};
use penstock_sandbox::Descriptor;
use penstock_spec::Setting;
use serde_json::{Value, json};

use crate::builtins::BUILTINS;
use crate::check::section;
use crate::exit::{self, Failure};

pub async fn inspect(argument: &str, as_json: bool) -> Result<(), Failure> {
    let spec = specs::from_argument(argument, BUILTINS)?;
    let Component { connector, schema, .. } = Loader::new(BUILTINS)?.load(&spec).await?;
    let Descriptor { name, version, summary, config_schema } = connector.descriptor();
    let (kind, digest, imports) = (connector.kind(), connector.digest(), connector.imports());
    if as_json {
        let description = json!({
            "name": name,
            "version": version,
            "summary": summary,
            "kind": kind.to_string(),
            "digest": digest,
            "imports": imports,
            "configSchema": serde_json::from_str::<Value>(config_schema).map_err(Failure::usage)?,
        });
        return exit::print(&format!("{description:#}\n"));
    }
    let mut text = format!("{name} {version}: a {kind}. {summary}\ndigest: {digest}\n");
    section(&mut text, "settings", schema.settings().iter().flat_map(describe).collect());
    section(&mut text, "imports", imports);
    exit::print(&text)
}

fn describe(setting: &Setting) -> Vec<String> {
    let mut facts = vec![setting.type_name.clone()];
    facts.extend(setting.required.then(|| "required".into()));
    facts.extend(setting.sensitive.then(|| "sensitive".into()));
    facts.extend(setting.default.as_ref().map(|default| format!("default {default}")));
    let heading = format!("{} ({})", setting.path, facts.join(", "));
    let description = setting.description.lines().map(|line| format!("    {line}"));
    std::iter::once(heading).chain(description).collect()
}

//! Shows what a connector is given, and what it cannot see.

use penstock_sdk::{Next, Reading, Result, Source, log, state};

#[derive(serde::Deserialize, schemars::JsonSchema)]
struct Config {
    /// The first record. It is logged too, which shows how secrets are scrubbed.
    #[serde(default = "default_message")]
    message: String,
}

fn default_message() -> String {
    "hello".into()
}

struct HelloSource(Option<String>);

impl Source for HelloSource {
    type Config = Config;

    async fn open(config: Config) -> Result<Self> {
        Ok(Self(state::get("greeted")?.is_none().then_some(config.message)))
    }

    async fn read(&mut self, reading: &mut Reading) -> Result<Next> {
        let Some(message) = self.0.take() else { return Ok(Next::End) };
        log::info(&message);
        reading.push().value(&message);
        let variables = std::env::vars_os().count();
        reading.push().value(format_args!("I can see {variables} environment variables"));
        reading.checkpoint("greeted", "1");
        Ok(Next::More)
    }
}

penstock_sdk::export_source!(HelloSource);

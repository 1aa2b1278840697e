//! A sink that appends each record to `out/journal` as a line of JSON.
//!
//! Bytes are written as text, with one character for each byte. It rejects a record with the
//! property `reject`, and while the file `out/down` exists it is unavailable. While `out/fussy`
//! exists, a record with the property `retry` fails. While `out/closed` exists it cannot open.

use std::fs::{File, exists};
use std::io::Write;

use penstock_sdk::{
    Batch, Error, Failures, OrError, Record, Result, Sink, SinkOptions, context, log,
};
use serde_json::{Value, json};

/// WASI splits longer writes, and instances share the file.
const WHOLE_WRITE: usize = 4096;
const LONGEST_VALUE: usize = 10_000;

#[derive(Default, serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
struct Config {
    fields: bool,
}

struct Journal {
    config: Config,
    file: File,
}

fn line(record: &Record<'_>) -> String {
    let text = |bytes: &[u8]| bytes.iter().map(|&byte| char::from(byte)).collect::<String>();
    let value = record.value().map(|value| match value.len() {
        ..=LONGEST_VALUE => text(value).into(),
        len => json!({ "bytes": len, "isNoise": value == test_guests::noise(len) }),
    });
    let properties: Value =
        record.properties().map(|(name, value)| json!([name, value.map(text)])).collect();
    let line = json!({
        "key": record.key().map(text),
        "value": value,
        "properties": properties,
        "eventTime": record.event_time(),
        "topic": record.topic(),
        "id": record.id(),
        "schema": record.schema().map(|schema| &schema.value.kind),
        "instance": context::instance_id(),
    });
    format!("{line}\n")
}

impl Sink for Journal {
    type Config = Config;

    async fn open(config: Config) -> Result<Self> {
        if exists("out/closed").unwrap_or_default() {
            return Err(Error::unavailable("the target is closed"));
        }
        let file = File::options().create(true).append(true).open("out/journal");
        Ok(Self { config, file: file.or_fatal("cannot open the journal")? })
    }

    fn options(&self) -> SinkOptions {
        SinkOptions::default().wants_fields(self.config.fields)
    }

    async fn write(&mut self, batch: &Batch, failures: &mut Failures) -> Result<()> {
        let has = |file| exists(file).unwrap_or_default();
        if has("out/down") {
            return Err(Error::unavailable("the target is down"));
        }
        let mut lines = String::new();
        for record in batch {
            if record.property("reject").is_some() {
                failures.reject(record.index(), "told to reject");
            } else if record.property("retry").is_some() && has("out/fussy") {
                log::info("failed a record");
                failures.retry(record.index(), "told to retry");
            } else {
                let line = line(&record);
                if lines.len() + line.len() > WHOLE_WRITE {
                    self.file
                        .write_all(std::mem::take(&mut lines).as_bytes())
                        .or_fatal("cannot write")?;
                }
                lines += &line;
            }
        }
        self.file.write_all(lines.as_bytes()).or_fatal("cannot write")
    }
}

penstock_sdk::export_sink!(Journal);

//! The form that creates or updates a connector.

use std::time::Duration;

use axum::body::HttpBody;
use axum::extract::Request;
use axum::http::StatusCode;
use bytes::Bytes;
use bytesize::ByteSize;
use multer::{Constraints, Multipart, SizeLimit};
use penstock_spec::{
    Archive, Config, ConnectorId, Kind, MAX_DOCUMENT_BYTES, parse_document, scalar_text,
};

use crate::catalog::Component;
use crate::packages::Packages;
use crate::refusal::Refusal;
use crate::worker::Worker;
use crate::{components, document};

const UPLOAD_TIME: Duration = Duration::from_secs(120);

pub struct Submission {
    /// Without the keys that name the connector and its component.
    pub document: Config,
    pub component: Option<Component>,
    pub upload: Option<Bytes>,
    /// `updateOptions`.
    pub options: Config,
}

#[derive(Default)]
struct Form {
    config: Option<Bytes>,
    data: Option<Bytes>,
    url: Option<String>,
    options: Option<Bytes>,
}

pub async fn read(
    worker: &Worker,
    kind: Kind,
    id: &ConnectorId,
    request: Request,
) -> Result<Submission, Refusal> {
    let part = format!("{kind}Config");
    let packages = Packages::new(&worker.settings()).map_err(Refusal::internal)?;
    let form = tokio::time::timeout(UPLOAD_TIME, form(&part, packages.max_bytes, request)).await;
    let form = form.map_err(|_| {
        Refusal::new(StatusCode::REQUEST_TIMEOUT, "the upload took over two minutes")
    })??;
    let parse = |name: &str, bytes: Option<Bytes>| {
        let parsed =
            bytes.filter(|bytes| bytes != "null").map(|bytes| parse_document(&bytes)).transpose();
        Ok::<_, Refusal>(
            parsed
                .map_err(|error| Refusal::invalid(format!("`{name}`: {error}")))?
                .unwrap_or_default(),
        )
    };
    let mut document = document::named_keys(parse(&part, form.config)?);
    let mut take = |key: &str| {
        document
            .shift_remove(key)
            .and_then(|value| Some(scalar_text(&value)?.into_owned()))
            .filter(|text| !text.is_empty())
    };
    for (key, own) in [("tenant", &id.tenant), ("namespace", &id.namespace), ("name", &id.name)] {
        if take(key).is_some_and(|named| named != *own) {
            return Err(Refusal::invalid(format!(
                "the config's `{key}` differs from the one in the path"
            )));
        }
    }
    // A reply shows the digest, and a client may send that back.
    take("digest");
    let builtin = take(&format!("{kind}Type")).map(|name| format!("builtin://{name}"));
    let named = [form.url, take("archive"), builtin].into_iter().flatten().next();
    let is_component = form.data.as_ref().is_some_and(|data| data.starts_with(b"\0asm"));
    if let Some(named) = named.as_ref().filter(|_| !is_component) {
        Archive::refuse_java(named).map_err(Refusal::invalid)?;
    }

    let (builtin, upload) = match (form.data, named) {
        // With an upload, `archive` is only where the client found it.
        (Some(data), _) => (None, Some(data)),
        (None, None) => (None, None),
        (None, Some(named)) => match named.split_once("://") {
            Some(("builtin", name)) => (Some(name.to_owned()), None),
            Some(_) => (None, Some(packages.fetch(&named).await.map_err(Refusal::invalid)?)),
            None if named.contains(['/', '.']) => {
                return Err(Refusal::invalid(
                    "`archive` names a file, which must be uploaded as the part `data`",
                ));
            }
            None => (Some(named), None),
        },
    };
    let digest =
        upload.clone().map(|bytes| tokio::task::spawn_blocking(move || components::digest(&bytes)));
    let component = match digest {
        Some(digest) => Some(Component::Digest(digest.await.map_err(Refusal::internal)?)),
        None => builtin.map(Component::Builtin),
    };
    Ok(Submission { document, component, upload, options: parse("updateOptions", form.options)? })
}

async fn form(config_part: &str, max_upload: usize, request: Request) -> Result<Form, Refusal> {
    let (max_upload, max_text) = (max_upload as u64, MAX_DOCUMENT_BYTES as u64);
    let too_large = || {
        let reason = format!(
            "the request is over the limit: {} for a component (the operator's `maxUploadSize`), \
             and 1 MiB for a config",
            ByteSize(max_upload)
        );
        Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, reason)
    };
    let (head, body) = request.into_parts();
    let max_whole = max_upload + 2 * max_text;
    if body.size_hint().lower() > max_whole {
        return Err(too_large());
    }
    let refuse = |error| match error {
        multer::Error::FieldSizeExceeded { .. } | multer::Error::StreamSizeExceeded { .. } => {
            too_large()
        }
        _ => Refusal::invalid(format!(
            "the body must be multipart/form-data with the part `{config_part}`, and perhaps `data`, \
             `url` and `updateOptions`"
        )),
    };
    let content_type = head.headers.get("content-type").and_then(|value| value.to_str().ok());
    let boundary = multer::parse_boundary(content_type.unwrap_or_default()).map_err(refuse)?;
    let limits =
        SizeLimit::new().whole_stream(max_whole).per_field(max_text).for_field("data", max_upload);
    let mut parts = Multipart::with_constraints(
        body.into_data_stream(),
        boundary,
        Constraints::new().size_limit(limits),
    );
    let mut form = Form::default();
    while let Some(part) = parts.next_field().await.map_err(refuse)? {
        let name = part.name().unwrap_or_default().to_owned();
        let bytes = part.bytes().await.map_err(refuse)?;
        match name.as_str() {
            "data" => form.data = Some(bytes),
            "url" => {
                form.url = Some(String::from_utf8_lossy(&bytes).trim().to_owned())
                    .filter(|url| !url.is_empty())
            }
            "updateOptions" => form.options = Some(bytes),
            _ if name == config_part => form.config = Some(bytes),
            _ => return Err(refuse(multer::Error::IncompleteStream)),
        }
    }
    Ok(form)
}

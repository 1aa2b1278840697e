//! The OCI distribution API, for one repository. Each step is tried again after a passing fault.

use bytes::Bytes;
use penstock_secrets::{Passing, Retries, Scrubber};
use reqwest::{Method, Response, StatusCode, Url};
use serde_json::Value;

use crate::artifact::MANIFEST_TYPE;
use crate::credentials::{self, Credential};
use crate::error::{RegistryError, Result, fail, is_retried};
use crate::login::Login;
use crate::transport::{self, Authorization, Request, Transport};
use crate::{Digest, Reference};

/// The size that the distribution specification asks every client to take.
const MAX_MANIFEST_BYTES: usize = 4 << 20;
const MAX_ERROR_BYTES: usize = 64 << 10;
const LONGEST_QUOTED_ERROR: usize = 300;
const BLOB_TYPE: &str = "application/octet-stream";
/// Container images too, so that one is refused for what it is and not as missing.
const ACCEPTED: &str = "application/vnd.oci.image.manifest.v1+json, \
                        application/vnd.oci.image.index.v1+json, \
                        application/vnd.docker.distribution.manifest.v2+json, \
                        application/vnd.docker.distribution.manifest.list.v2+json";

/// A macro, because the future of a closure that borrows the session could not be sent.
macro_rules! retried {
    ($step:expr) => {{
        let mut retries = Retries::default();
        loop {
            let outcome = $step.await;
            if !is_retried(&outcome, &mut retries).await {
                break outcome;
            }
        }
    }};
}

pub enum Access {
    Pull,
    Push,
}

pub struct Session<'a> {
    reference: &'a Reference,
    transport: Transport,
    endpoint: Url,
    scope: String,
    credential: Option<Credential>,
    authorization: Option<Authorization>,
    scrubber: Scrubber,
}

impl<'a> Session<'a> {
    pub async fn open(reference: &'a Reference, access: Access) -> Result<Self> {
        let transport = Transport::new(reference.endpoint())?;
        let plain = retried!(plain_endpoint(&transport, reference))?;
        let actions = match access {
            Access::Pull => "pull",
            Access::Push => "pull,push",
        };
        Ok(Self {
            endpoint: plain.unwrap_or_else(|| reference.endpoint().clone()),
            scope: format!("repository:{}:{actions}", reference.repository()),
            credential: None,
            authorization: None,
            scrubber: Scrubber::default(),
            reference,
            transport,
        })
    }

    pub async fn manifest(&mut self) -> Result<Vec<u8>> {
        retried!(self.get_manifest())
    }

    pub async fn blob(&mut self, digest: &Digest, size: usize) -> Result<Vec<u8>> {
        retried!(self.get_blob(digest, size))
    }

    /// A registry need not keep an upload that failed, so each try starts a new one.
    pub async fn put_blob(&mut self, bytes: &[u8]) -> Result<()> {
        retried!(self.upload(bytes))
    }

    pub async fn put_manifest(&mut self, manifest: &[u8]) -> Result<()> {
        let body = Some((MANIFEST_TYPE, Bytes::copy_from_slice(manifest)));
        let request = Request { body, ..self.manifest_request(Method::PUT) };
        retried!(self.call(&request)).map(drop)
    }

    async fn get_manifest(&mut self) -> Result<Vec<u8>> {
        let request = Request { accept: ACCEPTED, ..self.manifest_request(Method::GET) };
        let response = self.send(&request).await?;
        if response.status() == StatusCode::NOT_FOUND {
            return fail(match self.reference.digest() {
                Some(_) => {
                    "the repository has nothing with this digest; the one to pin is the \
                     manifest's, which `host push` and `host pull` print"
                }
                None => "the registry has no such repository or tag",
            });
        }
        transport::body(self.accepted(response).await?, MAX_MANIFEST_BYTES, "manifest").await
    }

    async fn get_blob(&mut self, digest: &Digest, size: usize) -> Result<Vec<u8>> {
        let response = self.call(&self.request(Method::GET, &format!("blobs/{digest}"))).await?;
        transport::body(response, size, "component").await
    }

    async fn upload(&mut self, bytes: &[u8]) -> Result<()> {
        let digest = Digest::of(bytes);
        let present = self.send(&self.request(Method::HEAD, &format!("blobs/{digest}"))).await?;
        if present.status().is_success() || present.status() == StatusCode::TOO_MANY_REQUESTS {
            return self.accepted(present).await.map(drop);
        }
        let body = Some((BLOB_TYPE, Bytes::new()));
        let start = Request { body, ..self.request(Method::POST, "blobs/uploads/") };
        let Some(mut url) = transport::location(&self.call(&start).await?) else {
            return fail("the registry did not say where to upload");
        };
        url.query_pairs_mut().append_pair("digest", &digest.to_string());
        let body = Some((BLOB_TYPE, Bytes::copy_from_slice(bytes)));
        self.call(&Request { body, ..Request::new(Method::PUT, url) }).await.map(drop)
    }

    fn manifest_request(&self, method: Method) -> Request {
        self.request(method, &format!("manifests/{}", self.reference.version()))
    }

    fn request(&self, method: Method, path: &str) -> Request {
        let mut url = self.endpoint.clone();
        url.set_path(&format!("/v2/{}/{path}", self.reference.repository()));
        Request::new(method, url)
    }

    async fn call(&mut self, request: &Request) -> Result<Response> {
        let response = self.send(request).await?;
        self.accepted(response).await
    }

    /// Logs in when the registry itself asks, which it does again once a token has expired.
    async fn send(&mut self, request: &Request) -> Result<Response> {
        let response = self.transport.send(request, self.authorization.as_ref()).await?;
        let is_ours = response.url().origin() == self.endpoint.origin();
        if response.status() != StatusCode::UNAUTHORIZED || !is_ours {
            return Ok(response);
        }
        if self.credential.is_none() {
            self.credential = credentials::find(self.reference.registry()).await?;
        }
        let Self { transport, credential, scope, scrubber, .. } = &*self;
        let login = Login { transport, credential: credential.as_ref(), scope, scrubber };
        let Some(authorization) = login.answer(&response).await? else { return Ok(response) };
        self.transport.send(request, Some(self.authorization.insert(authorization))).await
    }

    async fn accepted(&self, response: Response) -> Result<Response> {
        let (status, registry) = (response.status(), self.reference.registry());
        if status.is_success() {
            return Ok(response);
        }
        let passing = Passing::of_answer(&response);
        let body = transport::body(response, MAX_ERROR_BYTES, "error").await.unwrap_or_default();
        let body: Value = serde_json::from_slice(&body).unwrap_or_default();
        let said = body["errors"][0]["message"].as_str().map(|said| self.scrubber.scrub(said));
        let said = said.map(|said| said.chars().take(LONGEST_QUOTED_ERROR).collect::<String>());
        let answer =
            format!("{status}{}", said.map(|said| format!(": {said}")).unwrap_or_default());
        let cause = match (status, &self.credential) {
            (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, None) => format!(
                "the registry wants a login, and none is stored ({answer}); check the \
                 repository's name, or run `docker login {registry}`"
            ),
            (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, Some(_)) => format!(
                "the registry refused the stored login ({answer}); check its access to the \
                 repository, or run `docker login {registry}` again"
            ),
            _ => format!("the registry answered {answer}"),
        };
        Err(RegistryError(cause, passing))
    }
}

/// Where a registry on loopback answers in plain HTTP.
async fn plain_endpoint(transport: &Transport, reference: &Reference) -> Result<Option<Url>> {
    let url = Url::parse(&format!("http://{}/v2/", reference.registry())).ok();
    let Some(url) = url.filter(transport::is_loopback) else { return Ok(None) };
    let request = Request::new(Method::GET, url);
    // A TLS port answers plain text with 400, if at all.
    let passing = match transport.send(&request, None).await {
        Ok(response) => {
            let is_plain =
                response.status() != StatusCode::BAD_REQUEST && *response.url() == request.url;
            return Ok(is_plain.then_some(request.url));
        }
        Err(RegistryError(_, passing)) => passing,
    };
    // Where it answers in neither, it is not yet known which it speaks.
    let mut secure = reference.endpoint().clone();
    secure.set_path("/v2/");
    match transport.send(&Request::new(Method::GET, secure), None).await {
        Ok(_) => Ok(None),
        Err(RegistryError(cause, _)) => Err(RegistryError(cause, passing)),
    }
}

//! Requests to one broker.

use std::time::Instant;

use kafka_protocol::messages::{RequestHeader, ResponseHeader};
use kafka_protocol::protocol::{Decodable, Encodable, HeaderVersion, Request, StrBytes};
use penstock_sdk::{Error, Result};
use wire_common::{ANSWER_TIMEOUT, Malformed, Wire};

use crate::protocol::name;

pub type Address = (String, u16);

/// Every request's version is one that brokers from 2.8 to 4 all take.
pub struct Connection {
    wire: Wire,
    client_id: StrBytes,
    last_request: i32,
}

impl Connection {
    pub(crate) fn new(wire: Wire, client_id: &str) -> Self {
        Self { wire, client_id: name(client_id), last_request: 0 }
    }

    pub async fn ask<R: Request>(&mut self, version: i16, request: &R) -> Result<R::Response> {
        self.send(version, request).await?;
        self.receive::<R>(version).await
    }

    pub async fn send<R: Request>(&mut self, version: i16, request: &R) -> Result<()> {
        self.last_request = self.last_request.wrapping_add(1);
        let header = RequestHeader::default()
            .with_request_api_key(R::KEY)
            .with_request_api_version(version)
            .with_correlation_id(self.last_request)
            .with_client_id(Some(self.client_id.clone()));
        let mut frame = vec![0; 4];
        let encoded = header
            .encode(&mut frame, R::header_version(version))
            .and_then(|()| request.encode(&mut frame, version));
        encoded.map_err(|error| Error::fatal(format!("cannot make a request: {error}")))?;
        let length = (frame.len() - 4) as u32;
        frame[..4].copy_from_slice(&length.to_be_bytes());
        self.wire.send(&frame).await
    }

    pub async fn receive<R: Request>(&mut self, version: i16) -> Result<R::Response> {
        self.receive_until::<R>(version, Instant::now() + ANSWER_TIMEOUT).await
    }

    /// The answer to the last request.
    pub async fn receive_until<R: Request>(
        &mut self,
        version: i16,
        deadline: Instant,
    ) -> Result<R::Response> {
        let frame = self.wire.frame_until(deadline.into(), u32::from_be_bytes).await?;
        let mut frame =
            frame.ok_or_else(|| self.wire.failure("gave no answer in time"))?.slice(4..);
        let header = ResponseHeader::decode(&mut frame, R::Response::header_version(version));
        header.ok().filter(|header| header.correlation_id == self.last_request).ok_or(Malformed)?;
        Ok(R::Response::decode(&mut frame, version).map_err(|_| Malformed)?)
    }
}

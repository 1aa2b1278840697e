//! What all producers and consumers on one cluster share.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use penstock_tls::TlsSettings;

use crate::auth::Authentication;
use crate::error::Error;
use crate::key_hash::KeyHash;
use crate::net::{Dialer, Pool};
use crate::service_url::{ServiceUrl, web_service_url};

/// Which cluster, and how to reach it.
#[derive(Clone)]
pub struct ClientOptions {
    /// Any of its brokers, or its proxy.
    pub url: ServiceUrl,
    /// The cluster's web service, which is asked only about backlog quotas.
    pub web_service: Option<String>,
    /// Used where the URL asks for TLS.
    pub tls: TlsSettings,
    /// Presented on every connection.
    pub authentication: Authentication,
    /// For every producer of the client.
    pub key_hash: KeyHash,
    /// How often to look for new partitions and for new topics that match a pattern.
    pub discovery_interval: Duration,
}

/// One cluster, under one login. Producers and consumers share it through an `Arc`.
pub struct Client {
    pub(crate) url: ServiceUrl,
    pub(crate) web_service: Option<url::Url>,
    pub(crate) tls: TlsSettings,
    pub(crate) key_hash: KeyHash,
    pub(crate) discovery_interval: Duration,
    pub(crate) dialer: Dialer,
    /// For all who have no pool of their own.
    pub(crate) pool: Pool,
    /// Which of the URL's addresses answered last.
    pub(crate) preferred: AtomicUsize,
    /// Outages that have been logged and are not known to be over.
    pub(crate) outages: Mutex<HashSet<String>>,
}

impl Client {
    /// Checks the options. The first connection is made when it is needed.
    pub fn new(options: ClientOptions) -> Result<Self, Error> {
        let ClientOptions { url, web_service, tls, authentication, key_hash, discovery_interval } =
            options;
        Ok(Self {
            dialer: Dialer::new(url.uses_tls.then_some(&tls), authentication)?,
            pool: Pool::default(),
            preferred: AtomicUsize::new(fastrand::usize(..url.addresses.len())),
            outages: Mutex::default(),
            web_service: web_service
                .map(|typed| web_service_url(&typed, url.uses_tls))
                .transpose()?,
            url,
            tls,
            key_hash,
            discovery_interval,
        })
    }

    /// The connections that all share. Whoever reads through them must not leave entries unread.
    pub fn shared_pool(&self) -> &Pool {
        &self.pool
    }
}

//! Opens a connection: TCP, then TLS, then the login.

use penstock_sdk::{Error, Result};
use wire_common::Wire;

use crate::connection::{Address, Connection};
use crate::sasl::Sasl;

/// All that it takes to connect to any broker of the cluster.
#[derive(Clone)]
pub struct Dialer {
    pub(crate) bootstrap: Vec<Address>,
    pub(crate) client_id: String,
    pub(crate) uses_tls: bool,
    pub(crate) sasl: Option<Sasl>,
}

impl Dialer {
    pub async fn connect(&self, (host, port): &Address) -> Result<Connection> {
        let mut wire = Wire::connect(host, *port).await?;
        if self.uses_tls {
            wire.start_tls()?;
        }
        let mut connection = Connection::new(wire, &self.client_id);
        if let Some(sasl) = &self.sasl {
            sasl.log_in(&mut connection).await?;
        }
        Ok(connection)
    }

    pub async fn connect_to_any(&self) -> Result<Connection> {
        let mut outcome = Err(Error::bad_config("bootstrapServers", "names no server"));
        for address in &self.bootstrap {
            outcome = self.connect(address).await;
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }
}

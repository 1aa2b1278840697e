//! At most one live connection to each broker.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio::sync::Semaphore;

use super::connection::{Connection, RECEIVE_BUDGET_BYTES};
use super::dial::{Dialer, Route};
use crate::fault::Fault;
use crate::sync::lock;

/// How the last attempt to connect ended, and when.
type Slot = Arc<tokio::sync::Mutex<Option<(Result<Arc<Connection>, Fault>, Instant)>>>;

/// Connections that are read only while the entries taken from them fit one budget. Whoever may
/// leave entries unread needs a pool of its own, or it would hold up the other users.
pub struct Pool {
    slots: Mutex<HashMap<Route, Slot>>,
    receive_budget: Arc<Semaphore>,
}

impl Default for Pool {
    fn default() -> Self {
        let receive_budget = Arc::new(Semaphore::new(RECEIVE_BUDGET_BYTES));
        Self { slots: Mutex::default(), receive_budget }
    }
}

impl Pool {
    pub(crate) async fn connect(
        &self,
        dialer: &Dialer,
        route: &Route,
    ) -> Result<Arc<Connection>, Fault> {
        let slot = lock(&self.slots).entry(route.clone()).or_default().clone();
        let asked = Instant::now();
        let mut slot = slot.lock().await;
        match &*slot {
            Some((Ok(connection), _)) if connection.is_open() => return Ok(connection.clone()),
            // All who waited for an attempt share its failure, or their timeouts would add up.
            Some((Err(fault), ended)) if *ended > asked => return Err(fault.clone()),
            _ => {}
        }
        let start = |login| Arc::new(Connection::start(login, self.receive_budget.clone()));
        let outcome = dialer.dial(route).await.map(start);
        *slot = Some((outcome.clone(), Instant::now()));
        outcome
    }
}

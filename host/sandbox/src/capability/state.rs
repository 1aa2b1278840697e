use std::sync::Arc;

use super::Host;
use crate::bindings::{state, types};
use crate::{GuestState, convert};

impl Host {
    fn state(&self) -> Result<Arc<dyn GuestState>, types::Error> {
        self.state.clone().ok_or_else(|| fatal("there is no state before `open`".into()))
    }
}

impl state::Host for Host {
    async fn get(&mut self, key: String) -> Result<Option<Vec<u8>>, types::Error> {
        Ok(self.state()?.get(&key).await)
    }

    async fn keys(&mut self, prefix: String) -> Result<Vec<String>, types::Error> {
        Ok(self.state()?.keys(&prefix).await)
    }

    async fn apply(&mut self, changes: Vec<types::StateChange>) -> Result<(), types::Error> {
        self.state()?.apply(convert::changes(changes)).await.map_err(fatal)
    }
}

fn fatal(message: String) -> types::Error {
    convert::error(types::ErrorKind::Fatal, message)
}

//! A source's way onto its bus. Nothing goes out before there is a place for its checkpoint, or it
//! would go out again at every start.

use penstock_bus::{Bus, BusError, Instance, Publisher, Sequences};

use crate::state::InstanceState;

pub struct Output<'a> {
    pub publisher: Box<dyn Publisher>,
    bus: &'a dyn Bus,
    place: Instance<'a>,
    stable_sequences: bool,
    has_reserved: bool,
}

impl<'a> Output<'a> {
    pub async fn connect(
        bus: &'a dyn Bus,
        place: Instance<'a>,
        stable_sequences: bool,
        state: &InstanceState,
    ) -> Result<Self, BusError> {
        let has_reserved = state.is_used().await;
        let lineage = if has_reserved { state.reserve().await? } else { None };
        let sequences = Sequences { are_stable: stable_sequences, lineage: lineage.as_deref() };
        let publisher = bus.publisher(place, sequences).await?;
        Ok(Self { publisher, bus, place, stable_sequences, has_reserved })
    }

    /// For a source that shows only with its first checkpoint that it keeps state.
    pub async fn reserve(&mut self, state: &InstanceState, is_idle: bool) -> Result<(), BusError> {
        if !self.has_reserved
            && let Some(lineage) = state.reserve().await?
            // A second publisher could overtake what the first has under way.
            && is_idle
        {
            let sequences =
                Sequences { are_stable: self.stable_sequences, lineage: Some(&lineage) };
            self.publisher = self.bus.publisher(self.place, sequences).await?;
        }
        self.has_reserved = true;
        Ok(())
    }
}

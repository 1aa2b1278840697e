//! The deliveries that are not acknowledged yet.

use std::collections::BTreeMap;

use penstock_bus::Origin;
use penstock_spec::Ordering;

pub struct Origins {
    /// By the delivery's number, each with whether all of its records are settled.
    waiting: BTreeMap<u64, (Box<dyn Origin>, bool)>,
    /// A delivery that comes again brings the old values of all its keys. So where keys are kept in
    /// order, those after it must come again too.
    acknowledges_in_order: bool,
}

impl Origins {
    pub fn new(ordering: Ordering) -> Self {
        Self { waiting: BTreeMap::new(), acknowledges_in_order: ordering == Ordering::PerKey }
    }

    pub fn add(&mut self, number: u64, origin: Box<dyn Origin>) {
        self.waiting.insert(number, (origin, false));
    }

    pub fn get_mut(&mut self, number: u64) -> Option<&mut Box<dyn Origin>> {
        self.waiting.get_mut(&number).map(|(origin, _)| origin)
    }

    /// Every record of the delivery is written or dead-lettered.
    pub fn settle(&mut self, number: u64) {
        let Some((mut origin, _)) = self.waiting.remove(&number) else { return };
        if self.acknowledges_in_order && self.waiting.range(..number).next().is_some() {
            origin.drop_records();
            self.waiting.insert(number, (origin, true));
            return;
        }
        origin.acknowledge();
        while let Some(first) = self.waiting.first_entry().filter(|first| first.get().1) {
            first.remove().0.acknowledge();
        }
    }

    pub fn clear(&mut self) {
        self.waiting.clear();
    }
}

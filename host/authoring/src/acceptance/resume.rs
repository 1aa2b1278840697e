//! What a source handed on and was never told was delivered. It must give those records again.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use penstock_record::{Batch, Record};

/// The same for a record that comes again: from its id, else from its key and value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Identity(u64);

impl Identity {
    pub fn of(record: Record<'_>) -> Self {
        let mut hasher = DefaultHasher::new();
        match record.id() {
            Some(id) => id.hash(&mut hasher),
            None => (record.key(), record.value()).hash(&mut hasher),
        }
        Self(hasher.finish())
    }
}

#[derive(Default)]
pub struct Undelivered {
    /// Counted, because records with no id can be alike.
    copies: HashMap<Identity, usize>,
}

impl Undelivered {
    /// Takes all that one instance had under way when it was killed.
    pub fn withheld<'a>(&mut self, batches: impl IntoIterator<Item = &'a Batch>) {
        let mut copies = HashMap::new();
        for record in batches.into_iter().flat_map(Batch::iter) {
            *copies.entry(Identity::of(record)).or_default() += 1;
        }
        for (identity, count) in copies {
            let missing = self.copies.entry(identity).or_default();
            *missing = usize::max(*missing, count);
        }
    }

    /// Says whether any of the records was undelivered until now.
    pub fn delivered(&mut self, batch: &Batch) -> bool {
        let mut any = false;
        for identity in batch.iter().map(Identity::of) {
            let Some(missing) = self.copies.get_mut(&identity) else { continue };
            (*missing, any) = (*missing - 1, true);
            if *missing == 0 {
                self.copies.remove(&identity);
            }
        }
        any
    }

    pub fn count(&self) -> usize {
        self.copies.values().sum()
    }
}

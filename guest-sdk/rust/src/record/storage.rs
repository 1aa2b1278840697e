use super::Schema;
use crate::bindings::wire::{Entry, Property};

/// The buffer and the lists that a batch owns, and that its records and their builders borrow.
#[derive(Clone, Default)]
pub(super) struct Storage {
    pub(super) data: Vec<u8>,
    pub(super) entries: Vec<Entry>,
    pub(super) properties: Vec<Property>,
    pub(super) schemas: Vec<Schema>,
}

//! What `FakeHost` sets and reads, and what the native imports answer from.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::Result;
use crate::bindings::host::context::Ordering;
use crate::http::{Request, Response};

type Server = Rc<RefCell<dyn FnMut(&Request) -> Result<Response>>>;

/// All that a connector can see or change through the fake host.
#[derive(Default)]
pub(crate) struct FakeState {
    pub(crate) secrets: BTreeMap<String, Vec<u8>>,
    pub(crate) state: BTreeMap<String, Vec<u8>>,
    pub(crate) logs: Vec<String>,
    pub(crate) observations: BTreeMap<String, Vec<f64>>,
    pub(crate) instance_id: u32,
    pub(crate) instance_count: u32,
    pub(crate) topics: Vec<String>,
    /// `None` is the default, unordered.
    pub(crate) ordering: Option<Ordering>,
    pub(crate) server: Option<Server>,
    pub(crate) requests: Vec<Request>,
}

thread_local! {
    static FAKE_STATE: RefCell<FakeState> = RefCell::default();
}

pub(crate) fn with_fake<T>(act: impl FnOnce(&mut FakeState) -> T) -> T {
    FAKE_STATE.with_borrow_mut(act)
}

use wire_common::Malformed;

/// Why an event cannot be read.
#[derive(Debug)]
pub struct Unreadable(pub(super) String);

impl From<Malformed> for Unreadable {
    fn from(_: Malformed) -> Self {
        Self("an event is malformed".into())
    }
}

impl std::fmt::Display for Unreadable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

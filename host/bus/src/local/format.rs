//! The formats of standard input and output.

/// How records look on standard input and output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// One value a line.
    #[default]
    Lines,
    /// One whole record a line.
    Json,
}

//! What is known of one file that has been started on.

use std::path::Path;

use crate::config::Config;
use crate::content::Content;
use crate::listing::Listed;
use crate::position::{Position, Revision};

pub struct Tracked {
    pub position: Position,
    /// While the file has this revision, there is nothing to do for it.
    pub examined: Option<Revision>,
    /// A file with this revision turned out to be a different one.
    pub mismatched: Option<Revision>,
    pub missed_scans: u8,
    pub is_known_not_utf8: bool,
}

impl Tracked {
    pub fn new(position: Position, examined: Option<Revision>) -> Self {
        Self { position, examined, mismatched: None, missed_scans: 0, is_known_not_utf8: false }
    }

    /// Whether what is listed under this file's path is still this file.
    pub fn is_same_file(&self, config: &Config, listed: &Listed) -> bool {
        let (position, revision) = (&self.position, listed.revision);
        if self.mismatched == Some(revision)
            || !listed.is_wanted && position.path == position.origin
        {
            return false;
        }
        let holds = || {
            let content = Content::open(&Path::new(&config.input_directory).join(&position.path));
            // A file that cannot be read keeps its position; reading it reports the cause.
            content.and_then(|mut content| content.holds(position)).unwrap_or(true)
        };
        self.examined == Some(revision) || position.allows(revision, config.keep_file) && holds()
    }
}

//! Finds where files went that were renamed, copied or compressed by log rotation.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::content::Content;
use crate::listing::{Listed, Listing, file_name, stem};
use crate::position::Sample;
use crate::tracked::Tracked;

/// A shorter start, such as a CSV header, may well be shared by a different file.
const DISTINCTIVE_BYTES: usize = 256;

/// Some tools keep only the whole seconds of a file's time.
const SECOND_IN_NANOS: u64 = 1_000_000_000;

/// Points each of the `missing` files at the `unclaimed` file that continues it, if there is one,
/// and takes that file out of the listing.
pub fn find_new_names(root: &Path, missing: Vec<&mut Tracked>, unclaimed: &mut Listing) {
    let Some(oldest) = missing.iter().map(|file| file.position.revision.modified).min() else {
        return;
    };
    let stems: BTreeSet<String> = missing.iter().map(|file| name_stem(file).into()).collect();
    let lengths: BTreeSet<usize> = missing.iter().map(|file| file.position.head.len).collect();
    let mut by_head: BTreeMap<Sample, Vec<&mut Tracked>> = BTreeMap::new();
    for file in missing.into_iter().filter(|file| file.position.head.len > 0) {
        by_head.entry(file.position.head).or_default().push(file);
    }
    unclaimed.retain(|path, listed| {
        let is_candidate = is_recent(listed, oldest)
            && (listed.is_wanted || name_stems(path).any(|stem| stems.contains(stem)));
        let Some(Ok(mut content)) = is_candidate.then(|| Content::open(&root.join(path))) else {
            return true;
        };
        for length in lengths.range(..=content.head.len()).rev() {
            let Some(files) = by_head.get_mut(&Sample::of(&content.head[..*length])) else {
                continue;
            };
            let found = files.iter().position(|file| {
                is_plausible(file, path, listed) && content.holds(&file.position).unwrap_or(false)
            });
            if let Some(file) = found.map(|at| files.swap_remove(at)) {
                (file.position.path, file.missed_scans) = (path.clone(), 0);
                return false;
            }
        }
        true
    });
}

fn is_plausible(file: &Tracked, path: &str, listed: &Listed) -> bool {
    let is_named_after = name_stems(path).any(|stem| stem == name_stem(file));
    (is_named_after || listed.is_wanted && file.position.head.len >= DISTINCTIVE_BYTES)
        && is_recent(listed, file.position.revision.modified)
        && file.mismatched != Some(listed.revision)
}

fn is_recent(listed: &Listed, since: u64) -> bool {
    listed.revision.modified.saturating_add(SECOND_IN_NANOS) >= since
}

fn name_stem(file: &Tracked) -> &str {
    stem(file_name(&file.position.origin))
}

/// What a file may be named after: `app-2.log` gives `app` and `app-2`.
fn name_stems(path: &str) -> impl Iterator<Item = &str> {
    let name = file_name(path);
    name.match_indices(['.', '-', '_']).map(|(at, _)| &name[..at])
}

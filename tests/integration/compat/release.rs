//! The releases, and their files in git's history.

use std::process::Command;

use crate::support::root;

#[derive(Clone)]
pub struct Release {
    pub commit: String,
}

impl Release {
    pub fn all() -> Vec<Self> {
        let list = std::fs::read_to_string(root().join("tests/compat/releases")).unwrap();
        let words = list.lines().filter_map(|line| line.split_whitespace().next());
        let commits = words.filter(|word| !word.starts_with('#'));
        let all: Vec<_> = commits.map(|commit| Self { commit: commit.into() }).collect();
        assert!(!all.is_empty(), "tests/compat/releases lists no release");
        all
    }

    /// Names its folder of samples.
    pub fn id(&self) -> &str {
        &self.commit[..12]
    }

    pub fn file(&self, path: &str) -> String {
        git(&["show", &format!("{}:{path}", self.commit)])
    }

    pub fn files_in(&self, dir: &str) -> Vec<String> {
        let listing = git(&["ls-tree", "-r", "--name-only", &self.commit, dir]);
        listing.lines().map(String::from).collect()
    }

    /// The string literals in those parts of the host's source that match an extended regular
    /// expression.
    pub fn literals(&self, pattern: &str) -> Vec<String> {
        let paths = ["host/*.rs", ":!*tests*", ":!*/build.rs"];
        let found = git(&[&["grep", "-ohE", pattern, &self.commit, "--"], &paths[..]].concat());
        let quoted = found.lines().flat_map(|line| line.split('"').skip(1).step_by(2));
        quoted.map(String::from).collect()
    }
}

fn git(args: &[&str]) -> String {
    let output = Command::new("git").args(args).current_dir(root()).output().unwrap();
    assert!(
        output.status.success(),
        "git {args:?} failed; in a shallow clone, run `git fetch --unshallow`: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

//! `oci://REGISTRY/REPOSITORY[:TAG][@DIGEST]`.

use std::fmt;
use std::str::FromStr;

use reqwest::Url;

use crate::Digest;
use crate::error::{RegistryError, Result, fail};

const FORM: &str = "write oci://REGISTRY/REPOSITORY:TAG, with @sha256:… to pin it";
const MAX_REPOSITORY_BYTES: usize = 255;
const MAX_TAG_BYTES: usize = 128;
const DOCKER_HUB: [&str; 3] = ["docker.io", "index.docker.io", "registry-1.docker.io"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    /// A host, perhaps with a port.
    registry: String,
    repository: String,
    tag: Option<String>,
    digest: Option<Digest>,
    endpoint: Url,
}

impl FromStr for Reference {
    type Err = RegistryError;

    /// No error quotes the text, which may hold a password.
    fn from_str(text: &str) -> Result<Self> {
        let Some((registry, rest)) = text.strip_prefix("oci://").and_then(|t| t.split_once('/'))
        else {
            return fail(format!("that is not a reference; {FORM}"));
        };
        if registry.contains('@') {
            return fail("a reference cannot hold a login; use `docker login`");
        }
        let registry = registry.to_ascii_lowercase();
        let host = if is_docker_hub(&registry) { DOCKER_HUB[2] } else { &registry };
        let is_plain = made_of(host, |c| c.is_ascii_alphanumeric() || ".-_:[]".contains(c))
            && !host.starts_with('.')
            && !host.contains("..");
        let endpoint = Url::parse(&format!("https://{host}/v2/")).ok().filter(|_| is_plain);
        let Some(endpoint) = endpoint else {
            return fail(format!("the reference's registry is not a HOST or HOST:PORT; {FORM}"));
        };
        let (name, digest) = match rest.split_once('@').map(|(n, d)| (n, Digest::parse(d))) {
            Some((_, None)) => {
                return fail("a digest is `sha256:` and 64 lower-case hexadecimal digits");
            }
            Some(split) => split,
            None => (rest, None),
        };
        let (repository, tag) = name.split_once(':').map_or((name, None), |(r, t)| (r, Some(t)));
        if repository.len() > MAX_REPOSITORY_BYTES || !repository.split('/').all(is_name) {
            return fail(
                "a repository is up to 255 lower-case letters and digits, with `.`, `_`, `-` or \
                 `/` between them",
            );
        }
        if !tag.is_none_or(is_tag) {
            return fail(
                "a tag is up to 128 letters, digits, `_`, `.` and `-`, and starts with neither of \
                 the last two",
            );
        }
        let (repository, tag) = (repository.into(), tag.map(Into::into));
        Ok(Self { registry, repository, tag, digest, endpoint })
    }
}

fn made_of(text: &str, allowed: impl Fn(char) -> bool) -> bool {
    !text.is_empty() && text.chars().all(allowed)
}

fn is_name(part: &str) -> bool {
    let is_word = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
    made_of(part, |c| is_word(c) || "._-".contains(c))
        && part.starts_with(is_word)
        && part.ends_with(is_word)
}

fn is_tag(tag: &str) -> bool {
    made_of(tag, |c| c.is_ascii_alphanumeric() || "._-".contains(c))
        && tag.len() <= MAX_TAG_BYTES
        && !tag.starts_with(['.', '-'])
}

pub(crate) fn is_docker_hub(registry: &str) -> bool {
    DOCKER_HUB.contains(&registry)
}

impl Reference {
    /// The last part of the repository.
    pub fn name(&self) -> &str {
        self.repository.rsplit('/').next().unwrap_or_default()
    }

    pub fn digest(&self) -> Option<&Digest> {
        self.digest.as_ref()
    }

    pub(crate) fn pinned(&self, digest: Digest) -> Self {
        Self { digest: Some(digest), ..self.clone() }
    }

    pub(crate) fn registry(&self) -> &str {
        &self.registry
    }

    /// The root of the registry's API, over HTTPS.
    pub(crate) fn endpoint(&self) -> &Url {
        &self.endpoint
    }

    pub(crate) fn repository(&self) -> String {
        let is_official = is_docker_hub(&self.registry) && !self.repository.contains('/');
        format!("{}{}", if is_official { "library/" } else { "" }, self.repository)
    }

    /// What names the manifest. As in Docker, a tag beside a digest is only a comment.
    pub(crate) fn version(&self) -> String {
        let digest = self.digest.as_ref().map(Digest::to_string);
        digest.or_else(|| self.tag.clone()).unwrap_or_else(|| "latest".into())
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "oci://{}/{}", self.registry, self.repository)?;
        self.tag.iter().try_for_each(|tag| write!(f, ":{tag}"))?;
        self.digest.iter().try_for_each(|digest| write!(f, "@{digest}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reference_names_its_manifest() {
        let digest = Digest::of(b"").to_string();
        for (typed, url) in [
            ("r.example/a/b", "r.example/v2/a/b latest"),
            ("r.example:5000/a:1.0_X", "r.example:5000/v2/a 1.0_X"),
            ("[::1]:5000/a:1", "[::1]:5000/v2/a 1"),
            ("docker.io/a:1", "registry-1.docker.io/v2/library/a 1"),
            ("docker.io/me/a:1", "registry-1.docker.io/v2/me/a 1"),
            (&format!("r.example/a:1@{digest}"), &format!("r.example/v2/a {digest}")),
        ] {
            let parsed: Reference = format!("oci://{typed}").parse().unwrap();
            let found = format!("{}{} {}", parsed.endpoint, parsed.repository(), parsed.version());
            assert_eq!(found, format!("https://{url}"));
            assert_eq!(parsed.to_string(), format!("oci://{typed}"));
        }
    }

    #[test]
    fn nothing_in_a_reference_can_change_the_request() {
        for (typed, fault) in [
            ("r.example/a", "not a reference"),
            ("oci://a", "not a reference"),
            ("oci:///a", "registry"),
            ("oci://r?x/a", "registry"),
            ("oci://../a", "registry"),
            ("oci://./a", "registry"),
            ("oci://r:99999/a", "registry"),
            ("oci://me:hunter2@r/a", "login"),
            ("oci://me:hunter2/x@r/a", "registry"),
            ("oci://r/", "repository"),
            ("oci://r/a/../b", "repository"),
            ("oci://r/A", "lower-case"),
            ("oci://r/a?b", "repository"),
            ("oci://r/a:", "tag"),
            ("oci://r/a:..", "tag"),
            ("oci://r/a:1/2", "tag"),
            ("oci://r/a@sha256:abc", "digest"),
        ] {
            let error = typed.parse::<Reference>().unwrap_err().to_string();
            assert!(error.contains(fault) && !error.contains("hunter2"), "{typed}: {error}");
        }
    }
}

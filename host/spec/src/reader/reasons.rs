//! Why some of Pulsar's keys are ignored or refused, wherever they appear.

pub(super) const NO_JAVA: &str = "a component has no Java classes";
pub(super) const NO_ENCRYPTION: &str =
    "Penstock has no end-to-end encryption, and will not run without it silently";
